import random

from tests.support.messages.numbers import check_numbers, hard_numbers


def test_numbers_are_rounded_as_python_rounds_them():
    check_numbers(list(hard_numbers(random.Random(1), 3000)))
