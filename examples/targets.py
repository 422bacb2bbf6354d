"""An environment with a memory: tips compete for targets, and each target is claimed once."""

import numpy as np
from scipy.spatial import KDTree

import nlsys

model = nlsys.parse("""
message seek -> (way: vector, has_claimed: boolean, is_idle: boolean)

steps 120
axiom G(4) [ J''(basal) r(uniform(0, 360 deg)) t(4) u'(0.5) ?E(seek) ]{3}

?E(seek, way, has_claimed, is_idle)
    -> λ | is_idle
    -> J' [ r(40 deg) Step ] [ r(-40 deg) Step ] | has_claimed
    -> r(toward=1.5 * heading + way) Step

Step => t(2) u'(0.5) ?E(seek)
""")


class Targets:
    def __init__(self) -> None:
        self.left = np.random.default_rng(0).uniform(-100, 100, (600, 3)) * [1, 1, 0]

    def seek(self, messages: nlsys.Messages) -> dict:
        if not len(self.left):
            return {"way": [0, 0, 0], "has_claimed": False, "is_idle": True}
        distances, nearest = KDTree(self.left).query(messages.position)
        # Of the tips that want one target, only the closest gets it.
        order = np.argsort(distances)
        is_first = np.isin(np.arange(len(order)), order[np.unique(nearest[order], True)[1]])
        ways = (self.left[nearest] - messages.position) / distances[:, None]
        has_claimed = is_first & (distances < 3)
        self.left = np.delete(self.left, nearest[has_claimed], axis=0)
        return {"way": ways, "has_claimed": has_claimed, "is_idle": ~is_first & (distances < 8)}


targets = Targets()
nlsys.draw(model.grow(seed=1, environment=targets), "targets.png", view="xy")
print(f"{600 - len(targets.left)} of 600 targets were claimed; wrote targets.png")
