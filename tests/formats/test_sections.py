"""Files that end too early."""

import pytest
from smps_cases import CORE, STOCH, load

from distdecomp.errors import InputError


def test_a_missing_endata_is_a_warning(tmp_path):
    assert "without ENDATA" in load(tmp_path, core=CORE.replace("ENDATA", "")).warnings[0]


def test_a_stoch_file_cut_anywhere_before_its_last_value_is_refused(tmp_path):
    for length in range(STOCH.rindex("7")):
        with pytest.raises(InputError, match=r"shop\.sto, line \d+"):
            load(tmp_path, stoch=STOCH[:length])
