"""Objects with the layouts that MATLAB's toolboxes save, written by mat-io."""

import numpy as np
import pytest

from lsmm_gui.files.readers.variables.workspace import cell
from tests.files.reading import A, B, C, S, W, load, notes, refusal, response, value

matio = pytest.importorskip("matio")


def matrix(x):
    return np.atleast_2d(np.asarray(x) * 1.0)


def instance(classname, **fields):
    return matio.utils.MatlabOpaque(fields, classname)


def data(Ts=0, delay=None, **fields):
    delay = {"Input": 0, "Output": 0} | (delay or {})
    record = np.array([[tuple(map(matrix, delay.values()))]], [(name, object) for name in delay])
    return instance("ltipack.data", Ts=matrix(Ts), Delay=record, **fields)


def state_space(scale=1, **more):
    return data(a=A, b=B, c=scale * C, d=matrix(0), e=np.zeros((0, 0)), **more)


@pytest.fixture(params=["v7", "v7.3"])
def saved(request, tmp_path):
    def write(classname, content, **more):
        model = instance(classname, Data_=content, IOSize_=matrix([1, 1]), **more)
        matio.save_to_mat(tmp_path / "object.mat", {"sys": model}, version=request.param)
        return tmp_path / "object.mat"

    return write


def test_ss_with_delays(saved):
    model = load(saved("ss", state_space(delay={"Input": 0.25, "Output": 0.5})))
    assert (value(model), model.delays.input, model.delays.output) == (W, (0.25,), (0.5,))


def test_delays_of_discrete_models_count_samples(saved):
    model = load(saved("ss", state_space(Ts=0.5, delay={"Input": 3})))
    assert (model.sample_time, model.delays.input) == (0.5, (1.5,))


def test_an_open_sample_time_is_still_discrete(saved):
    model = load(saved("ss", state_space(Ts=-1)))
    assert model.sample_time == 1
    assert "--sample-time" in notes(model)


def test_other_units_of_time(saved):
    model = load(saved("ss", state_space(delay={"Input": 2}), TimeUnit_=np.array(["minutes"])))
    assert (value(model, S / 60), model.delays.input) == (W, (120,))


def test_an_array_of_models(saved):
    path = saved("ss", cell([state_space(), state_space(2)], (2, 1)))
    assert value(load(path, "sys(2)")) == 2 * W


def test_tf_with_a_delay_on_one_channel(saved):
    num, den = (cell(list(map(matrix, x)), (1, 2)) for x in ([[0, 1], [2, 0]], [[1, 3], [1, 4]]))
    model = load(saved("tf", data(num=num, den=den, delay={"IO": [0, 0.5]})))
    assert response(model).ravel() == pytest.approx([1 / (S + 3), 2 * S / (S + 4)])
    assert model.delays.transport == ((0, 0.5),)


def test_zpk(saved):
    z, p = cell([np.zeros((0, 1))], (1, 1)), cell([matrix([[-1 + 2j], [-1 - 2j]])], (1, 1))
    assert value(load(saved("zpk", data(z=z, p=p, k=matrix(3))))) == 3 / (S * S + 2 * S + 5)


def test_frd_stores_radians_whatever_it_shows(saved):
    values = np.arange(6).reshape(2, 1, 3) * 1j
    content = data(Frequency=matrix([[1], [2], [3]]), Response=values)
    model = load(saved("frd", content, FrequencyUnit_=np.array(["Hz"])))
    assert model.omega.tolist() == [1, 2, 3]
    assert np.array_equal(model.values[:, 1, 0], values[1, 0])


def identified(Ts=0, **values):
    parameters = {name: instance("param.Continuous", Value_=matrix(x)) for name, x in values.items()}
    return data(Ts, Structure=instance("pmodel.any", **parameters))


def test_identified_models(saved):
    assert value(load(saved("idss", identified(A=A, B=B, C=C, D=0, K=B)))) == W
    model = load(saved("idtf", identified(0.5, num=[0, 2], den=[1, -0.5, 0.1], ioDelay=2)))
    assert (value(model), model.delays.total().item()) == (2 / S / (1 - 0.5 / S + 0.1 / S**2), 1)


def test_an_odd_string_beside_an_object(tmp_path):
    model = instance("ss", Data_=state_space())
    path = tmp_path / "object.mat"
    matio.save_to_mat(path, {"title": np.array(["QQQQQQ"]), "sys": model}, version="v7", do_compression=False)
    path.write_bytes(path.read_bytes().replace(b"QQQQQQ", b"\xe4QQQQQ"))
    assert value(load(path)) == W


def test_what_cannot_be_read_says_what_to_do(saved):
    assert "pade" in refusal(saved("ss", state_space(delay={"Internal": 1})))
    assert "save ss(sys)" in refusal(saved("pid", data(Kp=matrix(1))))
    assert "sparssdata" in refusal(saved("sparss", data()))
    assert "mechssdata" in refusal(saved("mechss", data()))
    assert "absorbDelay" in refusal(saved("ss", state_space(Ts=1, delay={"Internal": 1})))


def test_names_and_units(saved):
    names = {"InputName_": "force", "OutputName_": "tip", "InputUnit_": "N", "OutputUnit_": "m"}
    labels = load(
        saved("ss", state_space(), **{k: cell([np.array([x])], (1, 1)) for k, x in names.items()})
    ).labels
    assert (labels.channel((0, 0)), labels.unit((0, 0))) == ("force → tip", "m/N")


@pytest.mark.parametrize(("unit", "seconds"), [("seconds", 1), ("minutes", 60)])
def test_mechss(saved, unit, seconds):
    content = data(M=np.zeros((0, 0)), C=A, K=A @ A.T, B=B, F=C, G=2 * C, D=matrix(0))
    model = load(saved("mechss", content, TimeUnit_=np.array([unit])))
    expected = (1 + 2 * S) * C @ np.linalg.solve(S * S * np.eye(3) + S * A + A @ A.T, B)
    assert (model.size, value(model, S / seconds)) == (3, expected.item())


@pytest.mark.parametrize(("Ts", "delays"), [(0.1, [3, 1]), (0.1, [0, 2]), (0, [0, 0])])
def test_delays_inside_a_loop_are_absorbed(saved, Ts, delays):
    b, c, d = np.random.default_rng(1).normal(size=(3, 3, 3))
    model = load(saved("ss", data(Ts, {"Internal": delays}, a=A, b=b, c=c, d=d, e=2 * np.eye(3))))
    P, lag = c @ np.linalg.solve(2 * S * np.eye(3) - A, b) + d, np.diag(S ** -np.array(delays, float))
    assert value(model) == P[0, 0] + P[0, 1:] @ lag @ np.linalg.solve(np.eye(2) - P[1:, 1:] @ lag, P[1:, 0])
    assert model.states == 3 + sum(delays)


def polynomials(Ts, delays, **tables):
    def parameters(table):
        items = [
            instance("param.Continuous", Value_=matrix(x))
            for column in zip(*table, strict=True)
            for x in column
        ]
        return items[0] if len(items) == 1 else cell(items, (len(table), len(table[0])))

    fields = {name: parameters(table) for name, table in tables.items()}
    return data(Ts, Structure=instance("pmodel.polynomial", ioDelay=matrix(delays), **fields))


def in_lags(table):
    return np.array([[np.polyval(entry[::-1], 1 / S) for entry in row] for row in table])


def test_idpoly(saved):
    a, b, f = [[[1, -0.5]]], [[[0, 0, 2, 1], [3]]], [[[1, 0.2], [1, 0, 0.1]]]
    model = load(saved("idpoly", polynomials(0.5, [0, 4], a=a, b=b, c=[[[1, 9]]], f=f)))
    assert response(model) == pytest.approx(in_lags(b) / in_lags(f) / in_lags(a))
    assert model.delays.transport == ((0, 2),)
    assert value(load(saved("idpoly", polynomials(0, 0, b=[[[2]]], f=[[[1, 3]]])))) == 2 / (S + 3)


def test_idpoly_with_outputs_that_feed_each_other(saved):
    a, b = [[[1, -0.5], [0, 0.3]], [[0, 0, 0.2], [1, 0.1]]], [[[0, 1]], [[2, 1]]]
    model = load(saved("idpoly", polynomials(0.5, [[0], [2]], a=a, b=b)))
    assert response(model) == pytest.approx(np.linalg.solve(in_lags(a), in_lags(b) * [[1], [S**-2]]))


def test_models_inside_a_session(tmp_path):
    blocks = [
        (np.array([name]), instance("ss", Data_=state_space(scale))) for scale, name in enumerate("GC", 1)
    ]
    design = {"Blocks": np.array([blocks], [("Identifier", object), ("Value", object)])}
    models = cell([instance("ss", Data_=state_space(3), Name_=np.array(["arx441"]))], (1, 1))
    session = instance("app.Session", Design=instance("app.Design", **design), Models=models)
    matio.save_to_mat(path := tmp_path / "a.mat", {"Session": session}, version="v7")
    assert [value(load(path, name)) for name in ("Session.G", "C", "arx441")] == [W, 2 * W, 3 * W]


def test_faulty_matrices_do_not_hide_an_object(tmp_path):
    variables = {"A": A, "B": B[:2], "sys": instance("ss", Data_=state_space())}
    matio.save_to_mat(path := tmp_path / "a.mat", variables, version="v7")
    assert value(load(path)) == W
    assert "A cannot be used. B is 2×1" in notes(load(path))
