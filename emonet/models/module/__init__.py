"""Any network on raw windows."""

from emonet.models.module.classifier import ModuleClassifier

__all__ = ["ModuleClassifier"]
