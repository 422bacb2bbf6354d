"""Gathers the neurons' messages, has the user's environment answer, and stores the replies."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nlsys.environment.messages import MessageDispatcher
from nlsys.language.diagnostics import quoted
from nlsys.runtime.driver import work
from nlsys.runtime.driver.neuron import GrowingNeuron
from nlsys.support.arrays import Int64s


def deliver(
    dispatcher: MessageDispatcher,
    neurons: list[GrowingNeuron],
    time: float,
    spend: Callable[[int, work.Cause], None],
) -> None:
    """All messages of one name and format are answered at once."""
    batches: dict[tuple[Any, ...], list[tuple[GrowingNeuron, Int64s]]] = {}
    formats = {}
    for neuron in neurons:
        for message, words in neuron.mail():
            key = message.form, *message.fields, "", *message.replies, "", *message.defaults
            formats[key] = message
            batches.setdefault(key, []).append((neuron, words))
    for key in sorted(batches, key=lambda key: formats[key].rule.span.start):
        message, senders = formats[key], batches[key]
        counts, width = [len(words) for _, words in senders], message.form.width
        what = f"the message {quoted(message.name)}"
        cost = work.DELIVERY + work.SENDER * len(senders) + work.MESSAGE * sum(counts)
        spend(cost, work.Cause(what, "send it in fewer steps", message.rule.span))
        if not dispatcher.answers(message):
            continue
        rows = np.concatenate([neuron.store[words] for neuron, words in senders])
        cells = np.repeat([neuron.member.index for neuron, _ in senders], counts)
        dispatcher.deliver(message, rows, cells, neurons[0].state.clock.steps, time)
        for (neuron, words), own in zip(senders, np.split(rows, np.cumsum(counts)), strict=False):
            neuron.store[words[:, :width]] = own[:, :width]
