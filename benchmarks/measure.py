"""Timing rivals side by side."""

import time

import numpy as np


def repeat(work, count):
    for _ in range(count):
        work()


def interleaved(contestants, rounds):
    """The seconds of each contestant in each round, after one warm-up. They take turns."""
    times = {name: [] for name in contestants}
    for _ in range(rounds + 1):
        for name, work in contestants.items():
            began = time.perf_counter()
            work()
            times[name].append(time.perf_counter() - began)
    return {name: np.array(seconds[1:]) for name, seconds in times.items()}


def ratio(slow, fast):
    """The median, least and greatest of the rounds' ratios."""
    each = slow / fast
    return [float(np.median(each)), float(each.min()), float(each.max())]
