from tests.support.messages import damage
from tests.support.servers.schema_registry import SchemaRegistry


def test_damage_never_crashes_or_harms_a_neighbour(tmp_path):
    with SchemaRegistry() as registry:
        for name, (keys, sent) in damage.sources(tmp_path, registry.url).items():
            trial = damage.Trial(keys, sent, seed=1)
            for _ in range(5):
                trial.check(30)
            assert trial.read > 5 and trial.dropped > 20, name
