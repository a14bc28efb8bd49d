import math

import pytest
import torch
from pytorch_lightning.callbacks import LearningRateMonitor

from emonet.callbacks.curves import CurveLogger
from emonet.commands.hydra_edge import options
from emonet.errors import EmonetError
from emonet.models.sae import SAE
from emonet.training.fitting import fit
from tests.runs import schema, windows

SCHEMA = schema({"de": {"band": ["alpha"], "channel": ["Cz", "Oz"]}}, ("a", "b"))
SMALL = {"hidden": [2], "pretrain_epochs": 0, "epochs": 3, "batch_size": 8, "learning_rate": 0.1}


def trained(*callbacks, logger=None, **settings):
    model = SAE(SCHEMA, **SMALL, **settings)
    train = windows({"de": torch.randn(8, 1, 2)}, torch.arange(8) % 2)
    fit(model, train, {"accelerator": "cpu", "log_every_n_steps": 1}, callbacks, logger)
    return model


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [0.1 * (1 + math.cos(math.pi * epoch / 3)) / 2 for epoch in range(3)]),
        ({"decay": False}, [0.1] * 3),
        ({"scheduler": {"name": "constant"}}, [0.1] * 3),
        ({"scheduler": "step"}, [0.1, 0.01, 0.001]),
        ({"scheduler": {"name": "exponential", "gamma": 0.5}}, [0.1, 0.05, 0.025]),
    ],
)
def test_lightnings_monitor_sees_the_scheduled_rates(settings, expected, tmp_path):
    monitor, logger = LearningRateMonitor("epoch"), CurveLogger(tmp_path)
    trained(monitor, logger=logger, **settings)
    logger.close()
    assert monitor.lrs["lr-Adam"] == pytest.approx(expected)


@pytest.mark.parametrize("name", options("optimiser"))
def test_each_optimiser_of_the_group_is_built_with_its_arguments(name):
    model = trained(optimiser={"name": name, "weight_decay": 0.25}, scheduler="one_cycle")
    optimiser = model.trainer.optimizers[0]
    assert type(optimiser).__name__.lower() == name
    assert optimiser.defaults["weight_decay"] == 0.25
    cycle = model.trainer.lr_scheduler_configs[0]
    assert cycle.interval == "step" and cycle.scheduler.total_steps == model.global_step


def test_a_plateau_of_the_training_loss_lowers_the_rate():
    never_better = {"patience": 0, "threshold": 0.99, "factor": 0.5}
    model = trained(scheduler={"name": "plateau", "monitor": "train_loss/all", **never_better})
    assert model.trainer.optimizers[0].param_groups[0]["lr"] == pytest.approx(0.025)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimiser": "lion"}, "model.optimiser=lion is not usable. Give adam or"),
        ({"optimiser": {"_target_": "torch.optim.SGD"}}, "no name. Add optimiser=NAME"),
        ({"optimiser": {"name": "sgd", "momentun": 0.9}}, "momentun is not a setting.*momentum"),
        ({"optimiser": {"name": "sgd", "lr": 0.9}}, "Use model.learning_rate"),
        ({"optimiser": {"name": "sgd", "momentum": -1}}, "model.optimiser is not usable.*momentum"),
        ({"scheduler": {"name": "step", "gamma": "half"}}, "gamma=half is not usable"),
        ({"scheduler": {"name": "cosine", "T_max": 0}}, "model.scheduler.T_max"),
        ({"scheduler": "plateau"}, "val_loss.*protocol.validation"),
    ],
)
def test_an_unusable_choice_names_its_key(settings, message):
    with pytest.raises(EmonetError, match=message):
        trained(**settings)
