"""Finding the three files of a model."""

import gzip

import pytest
from smps_cases import STOCH, write

from distdecomp.errors import InputError
from distdecomp.formats import read


@pytest.mark.parametrize("name", ["", "shop", "shop.cor", "shop.tim", "shop.sto", "all.smps", "all"])
def test_any_path_to_the_model_works(tmp_path, monkeypatch, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    (write(tmp_path / "São [1]") / "all.smps").write_text("* files\nshop.sto\nSHOP.COR\nshop.tim")
    assert read(f"~/São [1]/{name}").distribution.count == 3


def test_stoch_files_can_share_a_core(tmp_path):
    write(tmp_path)
    (tmp_path / "shop_2.STOCH.gz").write_bytes(gzip.compress(STOCH.replace("LOW", "FEW").encode()))
    assert read(tmp_path / "shop_2").distribution.name(0) == "FEW"
    with pytest.raises(InputError, match="several models"):
        read(tmp_path)


def test_missing_files_are_named(tmp_path):
    (write(tmp_path) / "shop.tim").unlink()
    with pytest.raises(InputError, match="no time file"):
        read(tmp_path)
    with pytest.raises(InputError, match=r"Did you mean shop\.cor"):
        read(tmp_path / "shp.cor")
