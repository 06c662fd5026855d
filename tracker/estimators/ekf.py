"""The public name of the EKF, which lives in `kalman/`."""

from tracker.estimators.kalman.ekf import Ekf

__all__ = ["Ekf"]
