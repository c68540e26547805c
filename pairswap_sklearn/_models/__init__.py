"""Models of X given Y and Z, which supply a matcher's score."""

from .plug_in import PlugInMeanModel
from .scores import MeanModel, predict_moments, strongest_direction, training_sketch
from .sketch import Sketch

__all__ = [
    "MeanModel",
    "PlugInMeanModel",
    "Sketch",
    "predict_moments",
    "strongest_direction",
    "training_sketch",
]
