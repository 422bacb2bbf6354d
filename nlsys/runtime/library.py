"""The runtime as one library, and the functions that can be called from outside it."""

from nlsys.environment.cable import spatial_hash
from nlsys.native.library import Library
from nlsys.runtime import calls, passes, surroundings, turns
from nlsys.runtime.events import dormant
from nlsys.runtime.numerics import arithmetic, distributions, intervals, looks, pcg
from nlsys.runtime.string import cable, retraction, store, successors, turtle

RUNTIME = Library(
    __file__,
    # For the driver.
    turns.start, turns.take_turns, turns.grow_batch, turns.read_out, turns.steps_begun,
    spatial_hash.prepare, spatial_hash.close_round,
    # For a grammar's code.
    calls.save, calls.blame, calls.check_work, passes.watch, dormant.unlist,
    store.append_terminal, store.append_module,
    successors.begin_successor, successors.end_successor, successors.note_module,
    successors.write_literal_modules, successors.offer, successors.pick_arrow,
    turtle.turn, turtle.move, turtle.follow_classic, turtle.push, turtle.pop, turtle.toward,
    turtle.about,
    cable.begin_cut, cable.end_cut, cable.begin_behind_sample, cable.until_junction,
    retraction.retract, retraction.prune,
    surroundings.look_up, surroundings.bound_table, surroundings.sample_grid,
    surroundings.bound_grid, surroundings.find_wall, surroundings.bound_wall,
    surroundings.nearest_cable, surroundings.cable_density, surroundings.is_free,
    pcg.uniform, distributions.normal, distributions.exponential, distributions.gamma,
    distributions.beta, distributions.poisson, distributions.geometric, distributions.von_mises,
    arithmetic.modulo, arithmetic.guarded_norm, intervals.bound,
    looks.prepare_directions, looks.best_direction, looks.mean_direction,
)  # fmt: skip
