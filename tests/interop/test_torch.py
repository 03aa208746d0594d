import copy

import numpy as np
import pytest

import pseudoopt as po

torch = pytest.importorskip("torch")

from pseudoopt.interop.torch import SGDA  # noqa: E402

RANDOM = np.random.default_rng(0)
A, B = RANDOM.normal(size=(30, 3)), RANDOM.normal(size=30)


def loss_of(w, rows=slice(None)):
    return ((torch.tensor(A[rows]) @ w - torch.tensor(B[rows])) ** 2).mean()


def weights():
    return torch.ones(3, dtype=torch.float64, requires_grad=True)


@pytest.mark.parametrize("calls_backward", [True, False])
def test_steps_are_algorithm_3(calls_backward):
    w, x, rate = weights(), np.ones(3), 3.0
    optimizer = SGDA([w], lr=rate, sigma=0.3, kappa=0.6)
    for rows in np.random.default_rng(1).integers(30, size=(20, 5)):

        def closure(rows=rows):
            loss = loss_of(w, rows)
            if calls_backward:
                optimizer.zero_grad()
                loss.backward()
            return loss

        gradient = 2 * A[rows].T @ (A[rows] @ x - B[rows]) / 5
        new = x - rate * gradient
        before, after = (np.mean((A[rows] @ z - B[rows]) ** 2) for z in (x, new))
        x, rate = new, rate * (1 if after <= before - 0.3 * gradient @ (x - new) else 0.6)
        assert optimizer.step(closure).item() == pytest.approx(before)
        np.testing.assert_allclose(w.detach(), x)
        np.testing.assert_allclose(w.grad, gradient)
        assert optimizer.param_groups[0]["lr"] == pytest.approx(rate)
    assert rate < 1


def test_state_dict_keeps_the_rate():
    w = weights()
    optimizer = SGDA([w], lr=8.0, kappa=0.5)
    optimizer.step(lambda: loss_of(w))
    resumed = SGDA([w])
    resumed.load_state_dict(copy.deepcopy(optimizer.state_dict()))
    resumed.step(lambda: loss_of(w))
    assert resumed.param_groups[0]["lr"] == 2.0


def test_both_evaluations_see_one_dropout_mask():
    w, masks = weights(), []
    optimizer = SGDA([w], lr=0.01)

    def closure():
        masks.append(torch.rand(3))
        return loss_of(w * masks[-1])

    optimizer.step(closure)
    optimizer.step(closure)
    assert masks[0].equal(masks[1]) and not masks[1].equal(masks[2])


def test_a_step_out_of_the_domain_is_undone():
    w = weights()
    optimizer = SGDA([w], lr=1.0, kappa=0.5)
    optimizer.step(lambda: (10 * w - w.log()).sum())
    assert w.tolist() == [1, 1, 1] and optimizer.param_groups[0]["lr"] == 0.5


def test_groups_with_sparse_and_unused_parameters():
    table, unused = torch.nn.Embedding(4, 2, sparse=True), weights()
    before = table.weight.detach().clone()
    optimizer = SGDA([{"params": table.parameters(), "lr": 0.125}, {"params": [unused]}])
    optimizer.step(lambda: table(torch.tensor([1, 1])).square().sum())
    torch.testing.assert_close(table.weight.detach(), before * torch.tensor([[1], [0.5], [1], [1]]))
    assert [group["lr"] for group in optimizer.param_groups] == [0.125, 0.2]


def test_mistakes_are_named():
    with pytest.raises(po.ModelError, match="kappa"):
        SGDA([{"params": [weights()], "kappa": 1.5}])
    with pytest.raises(TypeError, match="closure"):
        SGDA([weights()]).step()
