"""Searches as tasks, so that many can share each evaluation of the likelihood.

A task is a generator. It yields the points at which it needs its objective, is sent the answers,
and returns its result. So ``point = yield from climber.climb(...)`` reads as an ordinary call.
`together` advances several tasks in step, and `run` answers each round's requests as one array.
Grid nodes, bootstrap replicates, folds and profile points are all walked that way.
"""

from collections.abc import Generator, Hashable, Iterable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from lindreg._families.specification import Sums
from lindreg._likelihood.objective import Objective
from lindreg._likelihood.stack import Stack
from lindreg._likelihood.threads import serial_blas
from lindreg._types import Array, T

_Request = tuple[Objective, Array]
Task = Generator[list[_Request], list[Sums | None], T]

# Fewer vectors than this do not repay a stack.
_FEWEST = 3


def together(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Advance tasks in step, and return their results in order."""
    running = list(enumerate(tasks))
    results: list[Any] = [None] * len(running)
    answers: list[Any] = [None] * len(running)
    while len(running) > 1:
        waiting, requests, ends = [], [], [0]
        for (k, task), answer in zip(running, answers, strict=True):
            try:
                requests += task.send(answer)
            except StopIteration as done:
                results[k] = done.value
            else:
                waiting.append((k, task))
                ends.append(len(requests))
        found = (yield requests) if waiting else []
        running, answers = waiting, [found[a:b] for a, b in pairwise(ends)]
    # The last one needs no bookkeeping.
    for (k, task), answer in zip(running, answers, strict=True):
        try:
            while True:
                answer = yield task.send(answer)
        except StopIteration as done:
            results[k] = done.value
    return results


def in_turn(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Finish each task before the next, which can then use what it has found."""
    results = []
    for task in tasks:
        results.append((yield from task))
    return results


def attempt(task: Task[T], failures: tuple[type[Exception], ...]) -> Task[T | Exception]:
    """Return an expected error in place of the result, so that the other tasks go on."""
    try:
        return (yield from task)
    except failures as error:
        return error


@cache
def _keep_temporaries() -> None:
    """Free one large block, since glibc then keeps twice as much free memory for use again.

    Otherwise a sixth of a search goes to the system's faulting its temporaries in.
    """
    np.empty(2**21)


def run(task: Task[T]) -> T:
    """Carry a task out."""
    _keep_temporaries()
    stacks: dict[Hashable, Stack] = {}
    answers: Any = None
    with serial_blas(), np.errstate(all="ignore"):
        while True:
            try:
                requests = task.send(answers)
            except StopIteration as done:
                return done.value
            answers = _answers(requests, stacks)


def _answers(requests: list[_Request], stacks: dict[Hashable, Stack]) -> list[Sums | None]:
    """Evaluate as one array the requests that share a model, and the others one by one."""
    if len(requests) < _FEWEST:
        return [objective(theta) for objective, theta in requests]
    answers: list[Sums | None] = [None] * len(requests)
    alike: dict[Hashable, list[int]] = {}
    for k, (objective, theta) in enumerate(requests):
        alike.setdefault(objective.stack_key(theta), []).append(k)
    for key, members in alike.items():
        own = [requests[k] for k in members]
        if key is None or len(own) < _FEWEST:
            found = [objective(theta) for objective, theta in own]
        else:
            stack = stacks.setdefault(key, Stack(own[0][0].layout))
            sums = stack.sums([o.blocks for o, _ in own], np.array([theta for _, theta in own]))
            found = [o.with_terms(theta, x) for (o, theta), x in zip(own, sums, strict=True)]
        for k, answer in zip(members, found, strict=True):
            answers[k] = answer
    return answers
