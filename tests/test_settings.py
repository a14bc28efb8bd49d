from emonet.callbacks.baselines import SVMBaseline
from emonet.settings import parameters


def test_a_subclass_takes_its_parents_settings_and_those_that_the_parent_passes_on():
    class Renamed(SVMBaseline):
        name = "mine"

    class Extended(SVMBaseline):
        def __init__(self, extra=1, **settings):
            super().__init__(**settings)

    assert {"per_band", "costs"} <= set(parameters(Renamed))
    assert set(parameters(Extended)) == {"extra", *parameters(SVMBaseline)}
