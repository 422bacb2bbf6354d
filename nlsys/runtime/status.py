"""The reasons for which a grammar's routine or the scheduler returns."""

from nlsys.native.records import FIRST_STATUS

(
    # From a routine.
    UNMATCHED,  # no arrow applies
    VANISHED,  # the cone has retracted away, with the rest of its successor
    SUSPENDED,  # it can be resumed; from the scheduler, the work budget of this call is spent
    # The neuron waits.
    PAUSED,  # at the stop, from where it can end or go on
    AT_BARRIER,  # for the other cells to end the round
    HAS_MAIL,  # for the environment's replies
    DONE,
    # Errors.
    FAULT,  # a check in the grammar's code has failed
    UNBOUNDED_RATE,
    STORM,
    STEP_LIMIT,
    WORK_LIMIT,
) = range(FIRST_STATUS, FIRST_STATUS + 12)
