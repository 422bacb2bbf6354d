"""The modules and edges that events can pick, with a weight for each event.

An event's weights are the leaves of a tree of sums: node n has the four children from 4n on, and
site s is the leaf `site_room + s`. Changing or drawing one takes logarithmic time. Each sum is
added up afresh from its children, so no rounding gathers. Site 0 stands for none.
"""

from nlsys.native.arrays import extend_with_zeros, fill_with_zeros
from nlsys.native.intrinsics import address_of, inline, out_of_line, prefetch
from nlsys.runtime.numerics import pcg
from nlsys.runtime.state import Source, State
from nlsys.runtime.tables import FormInfo

_FIRST_ROOM = 4**3
# After this many draws from other arbors, going through the sites is the surer way.
_TRIES = 24


def prepare(state: State) -> None:
    state.site_room = _FIRST_ROOM
    fill_with_zeros(state.sites, 1)
    fill_with_zeros(state.weights, 2 * _FIRST_ROOM * len(state.tables.events))


@inline
def source_of(state: State, arbor: int, event: int) -> Source:
    return state.sources[arbor * len(state.tables.events) + event]


@inline
def _tree(state: State, event: int) -> int:
    """Return where an event's tree starts among the weights."""
    return 2 * state.site_room * event


@inline
def total_weight(state: State, event: int) -> float:
    return state.weights[_tree(state, event) + 1]


@inline
def weight_of(state: State, site: int, event: int) -> float:
    return state.weights[_tree(state, event) + state.site_room + site]


@out_of_line
def _add_room(state: State) -> None:
    """Make each tree of sums the first quarter of a new one, in place and from the far end."""
    weights, room = state.weights, state.site_room
    extend_with_zeros(weights, 3 * len(weights))
    for event in range(len(state.tables.events) - 1, -1, -1):
        old, new, level = 2 * room * event, 8 * room * event, room
        while level:
            for node in range(level):
                weight, weights[old + level + node] = weights[old + level + node], 0.0
                weights[new + 4 * level + node] = weight
            level >>= 2
        weights[new + 1] = weights[new + 4]
    state.site_room = 4 * room


def open_site(state: State, record: int, form: FormInfo) -> int:
    number = state.thinning.first_free
    if number:
        state.thinning.first_free = state.sites[number].next_free
    else:
        if len(state.sites) == state.site_room:
            _add_room(state)
        number = extend_with_zeros(state.sites, 1)
    state.sites[number].record, state.sites[number].stale_on = record, form.stale_on
    return number


@inline
def close_site(state: State, number: int) -> None:
    site = state.sites[number]
    site.record = site.stale_on = 0
    site.next_free, state.thinning.first_free = state.thinning.first_free, number
    make_stale(state, number)


@inline
def make_stale(state: State, number: int) -> None:
    site = state.sites[number]
    if not site.is_stale:
        site.is_stale, site.next_stale = True, state.thinning.first_stale
        state.thinning.first_stale = number


@inline
def fetch(state: State, site: int) -> None:
    """Have a site and its weights loaded ahead of their use."""
    prefetch(address_of(state.sites, site))
    for event in range(len(state.tables.events)):
        prefetch(address_of(state.weights, _tree(state, event) + state.site_room + site))


def weigh(state: State, site: int, event: int, weight: float) -> None:
    weights, tree, node = state.weights, _tree(state, event), state.site_room + site
    before = weights[tree + node]
    if weight == before:
        return
    gained = (weight > 0) - (before > 0)
    source_of(state, 0, event).eligible += gained
    source_of(state, state.sites[site].arbor, event).eligible += gained
    weights[tree + node] = weight
    while node > 1:
        # The sum is carried along, as reading it back would hold up each level.
        other_pair = weights[tree + (node ^ 2)] + weights[tree + (node ^ 3)]
        weight = (weight + weights[tree + (node ^ 1)]) + other_pair
        node >>= 2
        weights[tree + node] = weight


def move(state: State, site: int, arbor: int) -> None:
    """Count a site's weights in another arbor."""
    for event in range(len(state.tables.events)):
        if weight_of(state, site, event) > 0:
            source_of(state, state.sites[site].arbor, event).eligible -= 1
            source_of(state, arbor, event).eligible += 1
    state.sites[site].arbor = arbor


def draw(state: State, event: int, arbor: int) -> int:
    """Return a site in proportion to its weight, from one arbor or with 0 from all."""
    weights, tree = state.weights, _tree(state, event)
    for _ in range(_TRIES):
        node, left = 1, pcg.uniform(state.random) * weights[tree + 1]
        while node < state.site_room:
            first = tree + 4 * node
            a, b, c, d = weights[first], weights[first + 1], weights[first + 2], weights[first + 3]
            # Rounding must never lead to a weight of zero. Branches here could not be predicted.
            past_a = (left >= a) & (b + c + d > 0)
            past_b, past_c = (left >= a + b) & (c + d > 0), (left >= a + b + c) & (d > 0)
            node = 4 * node + past_a + past_b + past_c
            left -= a * past_a + b * past_b + c * past_c
        site = node - state.site_room
        if arbor == 0 or arbor == state.sites[site].arbor:
            return site
    return _draw_by_search(state, event, arbor)


@out_of_line
def _draw_by_search(state: State, event: int, arbor: int) -> int:
    state.work.done += len(state.sites)
    chosen, total = 0, 0.0
    for site in range(1, len(state.sites)):
        if state.sites[site].arbor == arbor:
            total += weight_of(state, site, event)
    left = pcg.uniform(state.random) * total
    for site in range(1, len(state.sites)):
        if state.sites[site].arbor == arbor and weight_of(state, site, event) > 0 and left >= 0:
            chosen, left = site, left - weight_of(state, site, event)
    return chosen
