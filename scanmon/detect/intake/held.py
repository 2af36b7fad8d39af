"""A sensor's own alerts wait for their tick, so that its group or region can stand for them."""

from collections.abc import Container, Iterable

import msgspec

from scanmon.alert import Alert


class Held(msgspec.Struct):
    time: int
    alert: Alert
    row: int = 0  # in the chunk under way


def take_due(held: list[Held], row: int = 0, until: int = 0, horizon: int = 0) -> list[Alert]:
    """Takes out those that a closing has made due, in an order that is not that of arrival."""
    due, waiting = list[Held](), list[Held]()
    for each in held:
        (waiting if each.row > row or until <= each.time < horizon else due).append(each)
    held[:] = waiting
    return [each.alert for each in sorted(due, key=lambda each: (each.time, each.alert.sensor))]


def take_of(held: list[Held], sensors: Container[str | None]) -> list[Alert]:
    taken = [each.alert for each in held if each.alert.sensor in sensors]
    held[:] = [each for each in held if each.alert.sensor not in sensors]
    return taken


def end_chunk(held: Iterable[Held]) -> None:
    for each in held:
        each.row = 0


def unannounced(held: Iterable[Held]) -> set[str]:
    return {each.alert.id for each in held if each.alert.status == "firing"}
