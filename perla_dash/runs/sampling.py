"""The `[sampling]` section of an analysis, and the schedule that follows from it."""

import math
from dataclasses import dataclass

import param

from perla_dash.models.settings import Settings

LEAST_DRAWS = 4
_GROWTH = 1.2
_DRAW_MEMORY = 150_000_000


class Sampling(Settings):
    """Without `draws`, a run goes on until it has converged."""

    chains = param.Integer(4, bounds=(1, 64), label="Chains", doc="Independent chains.")
    seed = param.Integer(
        1, bounds=(0, 2**63 - 1), label="Seed", doc="The same seed gives the same draws."
    )
    warmup = param.Integer(
        None,
        bounds=(0, None),
        label="Warm-up",
        doc="Iterations a chain that tune the sampler and are dropped. Default: the model's own.",
    )
    draws = param.Integer(
        None,
        bounds=(LEAST_DRAWS, None),
        label="Iterations",
        doc="Iterations a chain after warm-up. Default: until converged.",
    )
    max_seconds = param.Number(
        None,
        bounds=(0, None),
        inclusive_bounds=(False, True),
        label="Time limit (s)",
        doc="Sampling stops here, converged or not. Default: the model's own; none with `draws`.",
    )
    keep = param.Integer(
        None,
        bounds=(100, 1_000_000),
        label="Draws kept",
        doc="Most draws stored a chain; longer runs are thinned. Default: 2,000, fewer for "
        "large maps.",
    )


def affordable_draws(draw_bytes: int) -> int:
    """How many draws to keep when one, over all chains, takes this much memory."""
    return min(max(_DRAW_MEMORY // draw_bytes, 800), 2000)


@dataclass(frozen=True)
class Schedule:
    """Which iterations are kept and when convergence is checked.

    All of it depends on iteration counts alone, never on the clock, so that a seed fixes a result.
    """

    warmup: int
    draws: int | None
    keep: int

    def dropped(self, done: int) -> int:
        """How many of the first iterations are left out once `done` have been made.

        An open-ended run drops its first quarter too, which forgets a chain's early wandering.
        During warm-up the later half is kept, to have something to show.
        """
        if done <= self.warmup:
            return done // 2
        return self.warmup if self.draws else max(self.warmup, done // 4)

    def thin(self, done: int) -> int:
        """The power of two whose multiples are the iterations kept."""
        thin = 1
        while done - self.dropped(done) > thin * self.keep:
            thin *= 2
        return thin

    def next_check(self, done: int) -> int:
        """The first count beyond `done` at which the run may end."""
        check = self.warmup + (self.draws or max(self.warmup, 500))
        while check <= done:
            check = math.ceil(check * _GROWTH)
        return check
