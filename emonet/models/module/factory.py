"""From a factory's name to a network that is known to fit the windows."""

import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import torch
from torch import Tensor, nn

from emonet.errors import EmonetError, suggest
from emonet.settings import TARGET, Trust, require_trust

# Text such as `mean` or `auto`, which can name neither a file elsewhere nor code to import.
_PLAIN_WORDS = re.compile(r"[\w -]*")


def require_trusted(factory: str | None, arguments: Mapping[str, Any], trust: Trust) -> None:
    """Refuse what could run code that the caller has not named.

    A trusted factory may itself import or open what a text argument names, so such text needs
    trust of its own.
    """
    if factory is not None:
        require_trust(factory, "model.factory", trust)
    for text in _texts(arguments):
        if not _PLAIN_WORDS.fullmatch(text):
            require_trust(text, "text in model.arguments", trust)


def import_factory(name: str) -> Callable[..., Any]:
    try:
        factory = pkgutil.resolve_name(name)
    except Exception as error:  # Importing runs the module, which may fail in any way.
        raise EmonetError(
            f"model.factory={name} cannot be imported ({cause(error)}). Name it as module.name,"
            " with the module installed, in the current folder or in --config-dir."
        ) from error
    if not callable(factory):
        raise EmonetError(f"model.factory={name} is not a class or a function. Name one in it.")
    return factory


def build_network(
    factory: Callable[..., Any], name: str, facts: Mapping[str, Any], arguments: Mapping[str, Any]
) -> nn.Module:
    """Call a factory, and try its network on two windows.

    Args:
        facts: `n_chans`, `n_times`, `n_outputs` and `sfreq`. It is given those that it accepts.
    """
    given = _accepted(factory, name, facts, arguments)
    try:
        network = factory(**given)
    except EmonetError:
        raise
    except Exception as error:
        listed = ", ".join(f"{key}={value}" for key, value in given.items()) or "no arguments"
        raise EmonetError(
            f"{name} failed with {listed} ({cause(error)}). Check model.arguments, features.window"
            " and features.sfreq."
        ) from error
    if not isinstance(network, nn.Module):
        raise EmonetError(f"{name} must return a torch.nn.Module, not {type(network).__name__}.")
    _try_out(network, name, facts["n_chans"], facts["n_times"], facts["n_outputs"])
    if not any(parameter.requires_grad for parameter in network.parameters()):
        raise EmonetError(f"{name} has no weights to train. Give it a layer with parameters.")
    if not all(isinstance(value, Tensor) for value in network.state_dict().values()):
        raise EmonetError(
            f"{name} keeps more than tensors in its state, which a checkpoint cannot hold. Keep"
            " that state in buffers."
        )
    return network


def cause(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


def _accepted(
    factory: Callable[..., Any], name: str, facts: Mapping[str, Any], arguments: Mapping[str, Any]
) -> dict[str, Any]:
    try:
        parameters = inspect.signature(factory).parameters
    except (TypeError, ValueError) as error:
        raise EmonetError(f"{name} has no signature. Wrap it in a function.") from error
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    for key in arguments:
        if key in facts:
            raise EmonetError(f"model.arguments.{key} comes from the data. Leave it out.")
        if key not in parameters and not takes_any:
            offered = [each for each in parameters if each not in facts]
            advice = suggest(str(key), offered) if offered else "It takes none."
            raise EmonetError(f"model.arguments.{key} is not an argument of {name}. {advice}")
    wanted = {key: value for key, value in facts.items() if takes_any or key in parameters}
    return {**wanted, **arguments}


def _try_out(network: nn.Module, name: str, channels: int, samples: int, classes: int) -> None:
    """This also gives lazy layers their weights."""
    try:
        with torch.no_grad():
            logits = network.eval()(torch.zeros(2, channels, samples))
    except Exception as error:
        raise EmonetError(
            f"{name} cannot take windows of shape (batch, {channels} channels, {samples} samples)"
            f" ({cause(error)}). Check model.arguments, features.window and features.sfreq."
        ) from error
    network.train()
    shape = tuple(logits.shape) if isinstance(logits, Tensor) else None
    if shape is None or shape[:2] != (2, classes) or logits.numel() != 2 * classes:
        found = type(logits).__name__ if shape is None else f"the shape {shape}"
        raise EmonetError(
            f"{name} returns {found} for 2 windows, where logits of shape (2, {classes}) are"
            " needed. Let the factory take n_outputs, and return one tensor."
        )


def _texts(value: Any) -> Iterator[str]:
    """Every text in plain data, keys included. Anything but plain data is refused."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping) and TARGET not in value:
        yield from _texts([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif not isinstance(value, int | float | None):
        raise EmonetError(
            "model.arguments holds only numbers, text, lists and mappings without _target_. Build"
            " any other object in a factory of your own."
        )
