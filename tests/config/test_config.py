from datetime import time, timedelta

import pytest

from helpers import ROOT, SHARED, config_of, needs_shared
from restable_forecast.config import load_config
from restable_forecast.errors import InputError
from restable_forecast.portfolio.nodes import node_capacities, nodes, top_node

TEXT = """name: x
timezone: Europe/Paris
resolution: 10min
plants:
  - {id: a, technology: wind, capacity_mw: 2}
  - {id: b, technology: pv, capacity_mw: 1}
production: [{files: p.csv}]
"""


def load(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    return load_config(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("capacity_mw: 1", "capacity: 1", r"line 6, plants\[1\].capacity: unknown key. Did you mean 'capacity_mw'"),
        ("capacity_mw: 1", "capacity_mw: -1", "line 6.*greater than 0"),
        ("capacity_mw: 1", "capacity_mw: .nan", "line 6"),
        ("id: b", "id: a", "line 6.*'a' appears twice"),
        ("Europe/Paris", "Europe/Pariss", "line 2.*Did you mean 'Europe/Paris'"),
        ("10min", "7min", "line 3.*must divide an hour"),
        ("10min", "10", "not a duration"),
        ("name: x", "name: x\nname: y", "line 2: the key 'name' appears twice"),
        ("name: x", "name: x\ngroups: {g: [a, c]}", "line 2, groups.g: unknown plant 'c'"),
        ("name: x", "name: x\nreserve: {product_length: 5h}", "divide 24h"),
        ("name: x", "name: x\nweather: [{name: w, files: w.csv}]", r"weather\[0\].delay: this key is missing"),
        ("p.csv", "*.csv", "line 7: not valid YAML"),
        ("capacity_mw: 1", "capacity_mw: 1, latitude: 4", "both latitude and longitude"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TEXT.replace(old, new))


def test_yaml_does_not_reinterpret_names_and_times(tmp_path):
    text = (
        TEXT.replace("id: a", "id: 007, tso: NO")
        + "horizons: {day_ahead: {issue_time: 8:30, first_day: 1, last_day: 1}}"
    )
    config = load(tmp_path, text)
    assert (config.plants[0].id, config.plants[0].tso) == ("007", "NO")
    assert config.horizon("day_ahead").issue_time == time(8, 30)
    assert config.resolution == timedelta(minutes=10)


def test_anchors_and_merges_work(tmp_path):
    text = TEXT.replace("- {id: a", "- &first {id: a").replace("technology: pv, capacity_mw: 1", "<<: *first")
    assert [(plant.id, plant.capacity_mw) for plant in load(tmp_path, text).plants] == [("a", 2), ("b", 2)]


def test_an_alias_bomb_is_refused(tmp_path):
    levels = [f"l{n + 1}: &l{n + 1} [{', '.join([f'*l{n}'] * 9)}]" for n in range(9)]
    with pytest.raises(InputError, match="expands to more than"):
        load(tmp_path, "\n".join(["l0: &l0 x", *levels]))


def test_nodes_with_the_same_plants_compare_equal():
    config = config_of(groups={"all": ["s1", "w2", "w1"], "two": ["w2", "s1"]})
    assert nodes(config)["group/all"] == nodes(config)["tso/t"] == ("w1", "w2", "s1")
    assert node_capacities(config)["group/two"] == 17.9
    assert top_node(config) == "tso/t"


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/*.yaml")), ids=lambda path: path.name)
def test_the_examples_load(path):
    assert load_config(path).plants


@needs_shared
def test_the_real_cases_load():
    assert len([load_config(path) for path in SHARED.glob("cases/*/*.yaml")]) >= 6
