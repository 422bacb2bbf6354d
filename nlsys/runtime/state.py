"""All that a growing neuron is, as records with named fields."""

from nlsys.environment.cable.spatial_hash import Index
from nlsys.native.records import I32, U16, U32, Address, Array, Pointer, Record, record, size_of
from nlsys.neuron.pose import Pose
from nlsys.neuron.rotation import Quaternion
from nlsys.runtime.numerics.pcg import Random
from nlsys.runtime.tables import Tables
from nlsys.support.vectors import Vector

# The parts of a record in the string, which `string/store.py` describes.


@record
class Node(Record):
    next: U32
    previous: U32
    shift: U32  # the number, from 1, of the shift that starts behind this record in this step
    form: U16
    is_erased: bool
    is_cone: bool  # set only when the string is finished


@record
class Frame(Record):
    """The turtle's state. A grammar that is only `POSED` keeps just the first field."""

    pose: Pose
    kind: float
    order: float
    path_distance: float
    branch_length: float
    since_junction: float
    branch_born: float
    last_radius: float
    tag: float
    sample_position: Vector
    soma_position: Vector
    arbor: U32
    sample: U32  # the record of the last one, or 0
    segment: U32  # that sample's, in the index of cable
    bracket: U32  # the record of the innermost `[`


@record
class Notes(Record):
    """What a record has added to the tallies, so that this can be taken back."""

    born: float
    edge: float  # the length of that which a sample ends
    arbor: U32
    site: U32
    parent: U32  # a sample's parent, or the bracket around a bracket
    children: I32
    partner: U32  # a bracket's other half, in a grammar that retracts
    segment: U32
    is_cut: bool  # whether an event has put this sample into an edge


@record
class Dormancy(Record):
    due: float
    place: int  # in the heap


HEADER = size_of(Node) // 8


@record
class Shift(Record):
    """A successor has left the turtle otherwise than its predecessor did."""

    record: int
    frame: Frame


@record
class Arbor(Record):
    kind: float
    next_changed: int  # in the list of arbors whose tallies have changed, or 0 if it is not there


@record
class Tally(Record):
    value: float
    shown: float  # to productions: the value before the step


@record
class Source(Record):
    """What one event has in one arbor, or in the whole neuron."""

    eligible: int  # sites with a weight
    rate: float  # a bound on it
    looseness: float  # by how much the weights of the sites may be too high


@record
class Site(Record):
    """A module or an edge that an event could pick."""

    record: U32  # 0 while it is free
    arbor: U32  # that and the form are those which its weights were worked out for
    next_free: U32
    next_stale: U32
    form: U16
    stale_on: U16
    is_stale: bool


@record
class Picked(Record):
    event: int
    record: int
    fraction: float  # of the way along its edge


@record
class Offer(Record):
    arrow: int
    weight: float


@record
class Look(Record):
    """The directions of one look-around in the grammar, for the values that it last had."""

    count: float
    angle: float
    dims: float
    first: int
    room: int


@record
class Clock(Record):
    # As an expression sees them.
    time: float
    step: float
    dt: float
    phase: float
    ends_step: float

    now: float  # the time of the string as it stands
    born: float  # that at which what is being written comes to be
    part_end: float
    deadline: float  # of the phase
    deferred_since: float  # the last end of a step or of a phase
    deferred_for: float  # the time before that for which firings were deferred
    steps: int  # whole ones
    busy_steps: int  # those in which anything was live
    phase_number: int
    is_last_part: bool
    is_adult: bool


@record
class Thinning(Record):
    start: float  # no event has fired up to this time
    window_end: float  # the bounds on rates hold up to this time
    window_span: float  # of the next window
    total: float  # a bound on the rate of all events
    slack: float  # by how much that may be too high
    candidate_time: float  # the next that thinning proposes, which may still be rejected
    source_bound: float
    site_bound: float
    fraction: float  # of the way along the edge at hand
    cut_at: float  # the fraction at which that edge has just been cut
    storm_mark: float  # the time of the last look for a storm
    picks_left: float
    event: int  # the one at hand
    arbor: int  # that of its source, or 0 for the neuron
    drawn: int  # the record of the site that was drawn last
    stale: int  # what has happened to make weights stale
    first_stale: int
    first_free: int
    fired: int  # of the picked sites
    tries: int
    candidates: int
    rejected: int  # in this window
    given_up: int  # an event, from 1, that has lost a firing for want of a site


@record
class Gap(Record):
    """Where a successor is being written."""

    tail: int  # the last record before it
    after: int  # the first record behind it
    open_bracket: int  # the innermost that the successor has opened
    is_shifted: bool  # whether what follows has moved for certain
    cut_rest: float  # where an edge is cut: the move after the successor
    cut_turn: Vector  # and the turn after that, if `has_cut_turn`
    has_cut_turn: bool


@record
class Progress(Record):
    """Where the scheduler stands."""

    stage: int
    after_part: int  # the stage that follows the rewriting at hand
    cursor: int  # in the list of modules that is being visited
    swept: int  # the record that a sweep has come to
    settled_shifts: int
    first_changed_arbor: int
    running: int  # the head of the routine that was called last
    writer: int  # that of the last one that has rewritten anything
    phase_at_waking: float
    has_axiom: bool
    has_changed: bool  # whether this part of a step has rewritten anything
    has_tested_liveness: bool
    needs_recount: bool
    has_erased_live: bool
    must_wake: bool
    is_sweeping: bool
    is_interpreting: bool
    is_drawing: bool  # whether interpretations are written out, or only move the turtle


@record
class Work(Record):
    """In units of about one operation of arithmetic."""

    done: int
    pause_at: int  # when to return to Python
    on_tables: int
    on_space: int
    on_neighbours: int
    on_contexts: int
    on_sweeps: int


@record
class Fault(Record):
    check: int  # which has failed
    head: int  # of the innermost routine that a status has unwound
    is_blamed: bool


@record
class Setting(Record):
    """What Python chooses for a neuron."""

    stride: float  # the length of a whole step
    last_stop: float
    stop: float  # the time at which this call pauses or ends
    origin: Pose
    x_axis: Vector
    y_axis: Vector
    z_axis: Vector
    most_steps: int
    most_work: int
    most_bytes: int
    neuron: int  # which of those in the index of cable this is
    is_final: bool  # whether the stop ends the run
    has_rounds: bool
    has_environment: bool


@record
class State(Record):
    module: int  # the record at hand, or 0 in the axiom
    gap: Gap
    work: Work
    random: Random
    progress: Progress
    words: Array[float]  # the string
    record_count: int  # in it, with the free ones
    value_count: int  # likewise
    free: Array[U32]  # for each form, the first of a list of unused records
    live: Array[U32]  # the modules that this step visits
    waiting: Array[U32]  # those that the next will
    turtle: Frame
    aimed: Quaternion  # the orientation after the turn that was last worked out
    clock: Clock
    tables: Tables
    setting: Setting
    replaced: Frame  # that of the module whose successor is being written
    brackets: Array[Frame]
    shifts: Array[Shift]
    erased: Array[U32]  # records that are free once the step is over
    dormant: Array[U32]
    watched: Array[bool]
    # Arbor 0 is the whole neuron, and arbor 1 is what lies in none.
    arbors: Array[Arbor]
    tallies: Array[Tally]  # by arbor, then tally
    sources: Array[Source]  # by arbor, then event
    sites: Array[Site]
    site_room: int
    weights: Array[float]  # for each event, a tree of sums over the sites
    picked: Array[Picked]
    thinning: Thinning
    point: Frame  # on the edge at hand
    far_point: Frame  # at its far end
    low: float
    high: float
    offers: Array[Offer]
    looks: Array[Look]
    directions: Array[float]
    scratch: Array[float]
    firings: Array[float]
    # The locals of suspended routines, as `calls.py` describes them.
    stack: Array[float]
    unwound: Array[float]
    resumed_locals: Address
    fault: Fault
    fault_operands: Array[float]
    fault_arguments: Array[float]
    data: Array[Array[float]]  # the packed regions, grids and tables
    index: Pointer[Index]
    is_indexed: bool
