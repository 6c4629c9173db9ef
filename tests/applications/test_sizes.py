"""The limits on the sizes of the bundled problems."""

import pytest

from distdecomp.cli import execute


@pytest.mark.parametrize(
    ("keys", "limit"),
    [
        ("=hydrothermal .stages=10000000", "10,000"),
        ("=hydrothermal .samples=100000000", "10,000,000"),
        ("=hydrothermal .size=paper .samples=5000000", "20,000,000"),
        ("=gas .samples=100000000", "5,000,000"),
        ("=gas .size=paper .samples=1000000", "100,000"),
        ("=unit_commitment .units=10000000", "100,000"),
        ("=unit_commitment .hours=10000000", "20,000"),
        ("=unit_commitment .units=100000 .hours=100", "2,000,000"),
        ("=unit_commitment .units=100 .hours=20000", "2,000,000,000"),
        ("=robust_chance .variables=1000000", "20,000"),
        ("=robust_chance .rows=10000000", "100,000"),
        ("=robust_chance .variables=20000", "400,000,000"),
        ("=robust_chance .rows=100000 .samples=100000", "400,000,000"),
        ("=hydro_wind .law=copula .terms=1000000000", "1,000,000"),
    ],
)
def test_a_size_beyond_its_limit_is_refused(keys, limit, tmp_path, capsys):
    assert execute([*(f"problem{key}" for key in keys.split()), f"out={tmp_path}/run"]) == 2
    assert f"but the limit is {limit}." in capsys.readouterr().err
