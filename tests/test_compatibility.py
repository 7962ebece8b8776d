"""What 0.1.0 promised. The fixtures were written by commit 419e7bc, and are never written again."""

import inspect
import json
import pkgutil
import shutil
from pathlib import Path

import numpy as np
import pytest

import fstat_support as fs
from fstat_support import cli
from fstat_support.course.fake_sfts import CAS_A, write_sfts

FIXTURES = Path(__file__).with_name("fixtures")
INTERFACE = json.loads((FIXTURES / "interface-0.1.0.json").read_text())
START = 1126051217


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_every_name_takes_the_calls_that_it_took(name):
    found, promised = pkgutil.resolve_name(name), INTERFACE["names"][name]
    if promised is None:
        assert found is not None
        return
    now = {key: value for key, value in inspect.signature(found).parameters.items() if key != "self"}
    for place, (argument, kind, default) in enumerate(promised):
        assert now[argument].kind.name == kind
        assert kind == "KEYWORD_ONLY" or list(now)[place] == argument
        assert default is None or repr(now[argument].default) == default
    added = set(now) - {argument for argument, _, _ in promised}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_means_what_it_meant(command):
    actions = cli.parser()._subparsers._group_actions[0].choices[command]._actions
    now = {flag: action for action in actions for flag in action.option_strings}
    for flag, (count, default) in INTERFACE["flags"][command].items():
        assert (now[flag].nargs, repr(now[flag].default)) == (count, default), flag
    assert not any(action.required for flag, action in now.items() if flag not in INTERFACE["flags"][command])


@pytest.mark.parametrize("name", ["result-v1.npz", "result-v1-network.npz"])
def test_a_version_1_result_opens_whole_and_can_be_saved_again(name, tmp_path):
    fs.load(FIXTURES / name).save(tmp_path / "again")
    with np.load(FIXTURES / name) as saved:
        meta = json.loads(str(saved["meta"]))
        for result in (fs.load(FIXTURES / name), fs.load(tmp_path / "again")):
            for entry in set(saved) - {"meta"}:
                np.testing.assert_array_equal(getattr(result, entry), saved[entry])
            for key in ("version", "ref_time", "n_templates", "dof", "inputs", "settings"):
                assert getattr(result, key) == meta[key]
            assert result.bank.basis.tolist() == meta["bank"]["basis"]
            assert list(result.region.freq) == meta["region"]["freq"]
            assert f"{result.candidates['two_f'][0]:.1f}" in repr(result) + result._repr_html_()


def test_a_two_detector_result_still_serves_with_its_data(tmp_path):
    signal = {"sky": CAS_A, "ref_time": START, "freq": 100.0, "fdot": -1e-9}
    signal |= {"h0": 1e-24, "cosi": 0.4, "psi": 0.3, "phi0": 1.0}
    starts = range(START, START + 2 * 86400, 1800)
    paths = [
        write_sfts(tmp_path, name, starts, (99.7, 100.3), signal, sqrt_sn=1e-23, seed=seed)
        for seed, name in enumerate(["H1", "L1"], 1)
    ]
    data, old = fs.read(paths, CAS_A), fs.load(FIXTURES / "result-v1-network.npz")
    found = old.candidates
    direct = fs.two_f(data, found["freq"], found["fdot"], ref_time=old.ref_time)
    np.testing.assert_allclose(found["two_f"], direct, rtol=1e-4, atol=1e-3)
    assert fs.follow_up(data, old).values["h0"] == pytest.approx(1e-24, rel=0.15)
    new = fs.search(data, old.region, top=5)
    assert new.n_templates == old.n_templates and new.candidates.dtype == found.dtype
    assert new.candidates[0].tolist() == pytest.approx(found[0].tolist(), rel=1e-5)


def test_a_half_finished_checkpoint_resumes(tmp_path, units_run):
    data = fs.Data.from_array(fs.simulate(2**15, 0.5, 0.3, -3e-5, 12, seed=1), 0.5)
    region, path = fs.Region((0.1, 0.9), (-4e-5, 0)), shutil.copy(FIXTURES / "checkpoint-v1", tmp_path)
    resumed = fs.search(data, region, top=10, checkpoint=path)
    assert sorted(units_run) == [4, 5, 6, 7]
    fresh = fs.search(data, region, top=10)
    assert resumed.n_templates == fresh.n_templates
    np.testing.assert_allclose(resumed.histogram, fresh.histogram, rtol=1e-5, atol=30)
    np.testing.assert_allclose(resumed.candidates.tolist(), fresh.candidates.tolist(), rtol=1e-3)
    np.testing.assert_allclose(resumed.map, fresh.map, rtol=1e-4)
