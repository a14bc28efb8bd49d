"""The simulator, with each subject's labels and ratings shuffled among their trials."""

from dataclasses import replace

import numpy as np

from emonet.datasets.simulated import SimulatedDataset

SHUFFLED = "data._target_=tests.shuffled_trials.ShuffledTrials"


class ShuffledTrials(SimulatedDataset):
    def sources(self):
        rng = np.random.default_rng(self.seed)
        return [replace(each, infos=shuffled(each.infos, rng)) for each in super().sources()]


def shuffled(infos, rng):
    return tuple(
        replace(info, label=infos[donor].label, ratings=infos[donor].ratings)
        for info, donor in zip(infos, rng.permutation(len(infos)), strict=True)
    )
