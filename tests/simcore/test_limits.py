import pytest

import simcore


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"runs": 10**9}, "runs: expected less than"),
        ({"duration": "10 year"}, "duration: .* 50,000,000 events"),
        ({"duration": "5 day"}, "the histories would take .* GB"),
        ({"estimator": {"kind": "particle", "particles": 10**6}}, "the particles would take .* GB"),
        ({"model." + "modes.a." * 12 + "noise": 1}, "model: nested too deeply"),
        ({"sensors.radar.sigma.range": float("nan")}, "sensors.radar.sigma.range: .* finite"),
        ({"sensors.radar.sigma.range": -1}, "sensors.radar.sigma.range: .* at least 0"),
        ({"sensors.radar.sigma.range": "1 kg"}, "sensors.radar.sigma.range: .* in m"),
    ],
)
def test_input_beyond_a_limit_is_refused_with_its_key(settings, message):
    with pytest.raises(simcore.InputError, match=message):
        simcore.run("path-following", settings=settings)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "huge.toml").write_text("#" * 4_000_001)
    with pytest.raises(simcore.InputError, match="limit of 4,000,000 bytes"):
        simcore.run(tmp_path / "huge.toml")


def test_a_fault_on_a_misspelt_parameter_ends_the_command_with_its_key(command):
    fault = 'faults.f={kind="step", target="plant.mas", to=1}'
    status, _, err = command("run", "f16-tail-loss", "--set", fault)
    assert status == 2
    assert "faults.f.target" in err
    assert "mas" in err
