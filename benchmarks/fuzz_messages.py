"""Fuzzes the message readers, with bounds checks on: no crash, no hang, no reading moved.

By default, seeded odd messages. With --guided, atheris (`pip install atheris`) mutates them further
by the general reader's coverage, and takes Avro and written times in too. With --damaged, the
formats that only the general reader takes are damaged at random, under a cap of 1 GB on memory.
"""

import argparse
import os
import random
import resource
import sys
import tempfile
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

# numba's cache does not tell checked code from unchecked, so the checked has a folder of its own.
os.environ["NUMBA_BOUNDSCHECK"] = "1"
os.environ["NUMBA_CACHE_DIR"] = str(Path(__file__).parents[1] / ".cache" / "bounds-checked")


def require_bounds_checks():
    """A record that claims more bytes than its buffer has must be caught."""
    from scanmon.formats.messages.reader import MessageReader
    from tests.support.messages.reading import monitor, records

    for kind, text in {"json": '{"sensor": "a', "line_protocol": "air,room=a"}.items():
        batch = records(text)
        batch.rows["value_size"] += 1
        with suppress(IndexError):
            MessageReader(monitor(format=kind)).read(batch)
            sys.exit("bounds checks are off")


def seeded(seconds, seed):
    from tests.support.messages import binary
    from tests.support.messages.numbers import check_numbers, hard_numbers
    from tests.support.messages.odd import COMPILED_INPUTS, GENERAL_INPUTS, Twins, Writer
    from tests.support.messages.wrapped import SHAPES

    inputs = COMPILED_INPUTS + GENERAL_INPUTS
    pairs = [(Twins(keys), Writer(f"{seed} {keys}", keys.get("format", "json"))) for keys in inputs]
    pairs += [(Twins(keys), writing(f"{seed} {keys}")) for writing, keys in SHAPES]
    with tempfile.TemporaryDirectory() as folder:
        for keys in binary.PROTOBUF_INPUTS:
            writer = binary.ProtobufWriter(f"{seed} {keys}", folder)
            pairs.append((Twins(writer.keys | keys), writer))
    for keys, by_time in product(binary.SPARKPLUG_INPUTS, (False, True)):
        writer = binary.SparkplugWriter(f"{seed} {keys} {by_time}")
        pairs.append((Twins(writer.keys | keys, by_time), writer))
    for twins, writer in pairs:
        twins.check(writer.messages(1))  # compiles
    chance = random.Random(seed)
    messages = readings = numbers = 0
    deadline = time.process_time() + seconds
    while time.process_time() < deadline:
        for twins, writer in pairs:
            # In a small batch, a read past a message's end is often one past the buffer's.
            batch = writer.messages(chance.choice([1, 2, 100]))
            batch[-1] = batch[-1]._replace(headers=())
            readings += twins.check(batch)
            messages += len(batch)
        texts = list(hard_numbers(chance, 500))
        check_numbers(texts)
        numbers += len(texts)
    compiled = messages - sum(twins.reader.read_slowly for twins, _ in pairs)
    print(f"{messages:,} messages ({compiled:,} compiled), {readings:,} readings, ", end="")
    print(f"{numbers:,} hard numbers: no difference")


def damaged(seconds, seed):
    from tests.support.messages import damage
    from tests.support.servers.schema_registry import SchemaRegistry

    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
    with SchemaRegistry() as registry, tempfile.TemporaryDirectory() as folder:
        sources = damage.sources(folder, registry.url).values()
        trials = [damage.Trial(keys, sent, seed) for keys, sent in sources]
        messages, slowest, deadline = 0, 0.0, time.process_time() + seconds
        while time.process_time() < deadline:
            for trial in trials:
                started = time.process_time()
                trial.check(100)
                messages, slowest = messages + 100, max(slowest, time.process_time() - started)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{messages:,} damaged messages, {sum(t.dropped for t in trials):,} drops: no crash")
    print(f"the slowest hundred took {slowest:.2f} CPU-seconds; peak memory {peak:.0f} MB")


def guided(seconds, seed):
    import atheris

    from scanmon.formats import times
    from scanmon.formats.messages import problems
    from scanmon.formats.messages.encodings import avro
    from tests.support.messages.odd import COMPILED_INPUTS, GENERAL_INPUTS, Twins, Writer
    from tests.support.messages.reading import message

    inputs = COMPILED_INPUTS + GENERAL_INPUTS
    all_twins = [Twins(keys) for keys in inputs]
    schema = avro.AvroSchema(
        """{"type": "array", "items": {"type": "map", "values": ["null", "string", "double",
        {"type": "long", "logicalType": "timestamp-micros"},
        {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}]}}""",
        [],
    )

    def check(data):
        choice, payload = int.from_bytes(data[:1]) % (len(inputs) + 2), data[1:]
        if choice < len(inputs):
            all_twins[choice].check([message(payload, b'{"id": 7}')] * 2)
        elif choice == len(inputs):
            with suppress(problems.Unreadable):
                schema.decode(payload)
        else:
            with suppress(ValueError):
                assert abs(times.to_nanoseconds(payload.decode())) <= times.LATEST

    with tempfile.TemporaryDirectory() as corpus:
        starts = [bytes([len(inputs)]) + b"\2\2\2a\6\2\0\0"]
        starts += [bytes([len(inputs) + 1]) + b"2024-02-29T12:00:00.5+01:00"]
        for choice, keys in enumerate(inputs):
            written = Writer(seed, keys.get("format", "json")).messages(20)
            starts += [bytes([choice]) + (one.value or b"") for one in written]
        for index, start in enumerate(starts):
            check(start)  # compiles, before the kernels' Python is instrumented
            Path(corpus, str(index)).write_bytes(start)
        for name, module in list(sys.modules.items()):
            if name.startswith("scanmon.formats") and ".fast" not in name:
                _instrument(atheris, module)
        options = [f"-max_total_time={seconds}", f"-seed={seed}", "-timeout=5", "-verbosity=0"]
        atheris.Setup([sys.argv[0], corpus, *options, "-print_final_stats=1"], check)
        atheris.Fuzz()


def _instrument(atheris, module):
    for member in list(vars(module).values()):
        for function in [member, *(vars(member).values() if isinstance(member, type) else [])]:
            if hasattr(function, "__code__") and function.__module__ == module.__name__:
                atheris.instrument_func(function)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--guided", action="store_true")
    parser.add_argument("--damaged", action="store_true")
    options = parser.parse_args()
    if options.damaged:
        damaged(options.seconds, options.seed)
        return
    require_bounds_checks()
    (guided if options.guided else seeded)(options.seconds, options.seed)


if __name__ == "__main__":
    main()
