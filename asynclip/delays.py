"""Delay schedules."""

from asynclip.schedules import *  # noqa: F403
