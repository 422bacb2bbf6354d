"""What the compiler tells the runtime about a grammar. None of it changes during a run."""

from nlsys.native.records import U8, Array, Callback, Record, record

# What makes the weights of a site stale, as bits.
ON_CHANGE, ON_TIME, ON_PHASE, ON_CHILDREN = 1, 2, 4, 8
# How much of the turtle's state is kept: none, its pose, or a whole frame with the tallies.
BLIND, POSED, TALLIED = range(3)
# The first tallies of an arbor. The counts of symbols follow.
LENGTH, TIPS, FIRST_COUNTER = range(3)
# The numbers by which contexts know the brackets.
OPENING, CLOSING = 1, 2


@record
class Routine(Record):
    """Generated code. It is given the state and 0, and returns 0 or a status."""

    code: Callback  # null where a grammar has nothing to do
    head: int  # the place in the grammar that is blamed if a limit strikes


@record
class FormInfo(Record):
    """A form's record is a `Node`, its values, and then the parts that have an offset here."""

    width: int
    size: int
    role: int
    frame: int
    notes: int
    dormancy: int
    counter: int  # the tally that counts it, or 0
    stale_on: int  # for its weights as a site
    symbol: int  # the number by which contexts know it, or 0
    first_pattern: int
    pattern_count: int
    rule: Routine  # what a step runs
    liveness: Routine  # without it, the module can always still be rewritten
    reply: Routine  # fills in the defaults of a message
    image: Routine  # its interpretation
    is_live: bool  # whether a step can rewrite it
    is_volatile: bool  # whether a rule that did not apply may do so later
    is_site: bool  # whether an event can pick it
    has_effect: bool  # on the turtle
    is_noted: bool  # whether it acts on the tallies, or on the frame beyond the pose


@record
class Quantity(Record):
    """A number in the grammar. Its routines leave their results in the state's `low` and `high`."""

    constant: float
    exact: Routine  # null if it is constant
    bounds: Routine  # over the window of time and along an edge; null if it does not vary there


@record
class Event(Record):
    form: int
    rate: Quantity  # of a shared source, or the factor that all sites have in common
    weight: Quantity
    pick: Quantity
    fire: Routine
    is_shared: bool  # whether an arbor or the neuron is one source, and not each site
    is_per_arbor: bool
    on_cable: bool
    on_edges: bool
    each_step: bool  # whether its firings are deferred to the end of the step
    weight_is_timed: bool
    weight_may_change: bool  # while its module stays as it is
    picks_several: bool
    needs_point: bool  # whether it asks anything of the place where it falls
    needs_heading: bool


@record
class Phase(Record):
    label: float
    head: int
    following: int  # or -1
    duration: Quantity
    until: Quantity
    has_until: bool
    needs_steps: bool  # whether its end must be watched at each step


@record
class Pattern(Record):
    """The contexts of one production. Offsets are within the record of its module."""

    matched: int  # the offset of the answer
    first_ignored: int  # where its flag for each symbol starts
    first_wanted: int  # those on the left come first, each side from the nearest on
    left_count: int
    right_count: int


@record
class Wanted(Record):
    """A module or a bracket in a context."""

    symbol: int
    least_width: int
    most_width: int
    offset: int  # of the variables that take its leading values
    count: int


@record
class Tables(Record):
    forms: Array[FormInfo]
    events: Array[Event]
    phases: Array[Phase]
    patterns: Array[Pattern]
    wanted: Array[Wanted]
    ignored: Array[U8]
    constants: Array[float]
    literal_modules: Array[float]  # long runs of constant modules, each a form and then its values
    axiom: Routine
    resume: Routine  # given a resume point instead of 0
    watch: Routine  # evaluates the tests that wake dormant modules
    keeps: int  # BLIND, POSED or TALLIED
    tally_count: int
    stale_on: int  # all that makes any weight stale
    sample_form: int  # these three are written where an edge is cut
    move_form: int
    turn_form: int
    arrow_count: int  # of those whose applications are counted
    look_count: int
    watched_count: int
    scratch_size: int
    most_arguments: int
    most_operands: int
    angle: float  # of a bare classic turn
    follows_shifts: bool  # whether frames are renewed change by change, and not by sweeps
    sweeps_early: bool  # before each step
    sweeps_late: bool  # after it
    retracts: bool
    erases: bool  # by retraction or cuts
    has_messages: bool
    has_dormancy: bool
    has_timed_rates: bool
    has_deferred_events: bool
    is_clocked: bool  # whether time can matter while no module changes
    is_always_live: bool  # whether no module needs a liveness test
    # A change in these can reach far along the string, so it is followed only if they are read.
    reads_order: bool
    reads_path_distance: bool
    reads_branch_length: bool
    reads_since_junction: bool
    reads_branch_age: bool
