"""FMUs as modelling tools export them: with lazy steps, clashing names and large arrays."""

import marshal
import zipfile

import numpy as np
import pytest

import simcore
from plugins.fmi.description import Description

ANY_STEP = 'canHandleVariableCommunicationStepSize="true"'


def flown(file, **options):
    scenario = simcore.Scenario(
        duration=1,
        runs=1,
        plant={"kind": "fmu", "file": str(file), **options},
        estimator={"kind": "truth"},
        controller={"kind": "open-loop", "rate": 10},
    )
    return simcore.run(scenario).histories[0]


def rewritten(file, change):
    """Return a copy of an FMU, each of whose files has passed through `change(name, content)`."""
    copy = file.with_stem("changed")
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            target.writestr(name, change(name, source.read(name)))
    return copy


@pytest.mark.parametrize("version", [2, 3])
def test_a_plant_is_told_that_its_steps_are_final(build_unit, version):
    variables = {"x": {"causality": "output", "start": 0}}
    file = build_unit(variables, "if (final) X += h", version=version, flags=ANY_STEP)
    assert flown(file)["x"][-1] == pytest.approx(1.0)


@pytest.mark.parametrize(("latency", "final_time"), [(0.0, 1.0), (0.2, 0.0)])
def test_an_estimator_is_told_whether_it_may_be_rewound(build_unit, cart, latency, final_time):
    variables = {"fix_east": {"causality": "input", "start": 0}, "east": {"causality": "output"}}
    flags = f'{ANY_STEP} canGetAndSetFMUstate="true"'
    file = build_unit(variables, "if (final) EAST += h", flags=flags)
    settings = {
        "duration": 1,
        "estimator": {"kind": "fmu", "file": str(file)},
        "controller": {"kind": "open-loop", "rate": 10},
        "sensors.fix.latency": latency,
    }
    history = simcore.run(cart, runs=1, settings=settings).histories[0]
    assert history["estimate.east"][-1] == pytest.approx(final_time)


@pytest.fixture(scope="module")
def wheel(build_unit):
    """The state J1.w decays from 2 at 1/s, and the output J1_w shows it."""
    variables = {
        "state": {"causality": "local", "start": 2},
        "slope": {"causality": "local", "derivative": 1},
        "J1_w": {"causality": "output"},
    }
    file = build_unit(variables, "STATE *= exp(-h)", "J1_W = STATE", flags=ANY_STEP)
    structure = b'<ModelStructure><Derivatives><Unknown index="2"/></Derivatives></ModelStructure>'

    def as_dymola(name, content):
        if name.endswith(".xml"):
            content = content.replace(b'name="state"', b'name="J1.w" initial="exact"')
            return content.replace(b"<ModelStructure/>", structure)
        return content

    return rewritten(file, as_dymola)


@pytest.mark.parametrize(
    ("names", "state", "output"),
    [
        ({}, "J1_w_state", "J1_w"),
        ({"J1.w": "rate"}, "rate", "J1_w"),
        ({"J1_w": "shown"}, "J1_w", "shown"),
    ],
)
def test_a_state_and_the_output_named_after_it_stay_apart(wheel, names, state, output):
    history = flown(wheel, names=names, initial={state: 3.0})
    assert history[output][-1] == pytest.approx(3.0 / np.e)
    assert history[state][-1] == pytest.approx(3.0 / np.e)


def test_two_ports_of_one_name_are_both_named(wheel):
    with pytest.raises(simcore.InputError, match=r'"J1\.w" and "J1_w" are both called "w"'):
        flown(wheel, names={"J1.w": "w", "J1_w": "w"})


def test_one_element_of_an_array_is_set_and_the_others_keep_their_starts(build_unit):
    variables = {
        "table": {"causality": "parameter", "start": [5, 6, 7], "size": 3},
        "x": {"causality": "output", "start": 0},
        "copy": {"causality": "output", "size": 3},
    }
    output = "memcpy(COPY, TABLE, 3 * sizeof(double))"
    file = build_unit(variables, "X += h", output, version=3, flags=ANY_STEP)
    history = flown(file, parameters={"table_2": -1.0})
    assert [history[f"copy_{each}"][-1] for each in (1, 2, 3)] == [5.0, -1.0, 7.0]


def test_what_a_helper_is_sent_grows_in_proportion_to_an_array(build_unit):
    size = 1000
    file = build_unit({"y": {"causality": "output", "size": size}}, "", version=3)
    addresses = Description(file, names=None, units=None, step=None).outputs.addresses
    assert len(marshal.dumps(addresses, 2)) < 50 * size


@pytest.mark.parametrize(("library", "cause"), [(b"", "is empty"), (b"text", "changed.fmu")])
def test_a_library_without_code_is_refused(wheel, tmp_path, library, cause):
    source = tmp_path / "wheel.fmu"
    source.write_bytes(wheel.read_bytes())
    file = rewritten(source, lambda name, content: content if name.endswith(".xml") else library)
    with pytest.raises(simcore.InputError, match=cause):
        flown(file)
