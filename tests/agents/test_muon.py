import pytest
import torch

from agents.learners.muon import orthogonal


@pytest.mark.parametrize("shape", [(8, 20), (20, 8)])
def test_muons_step_is_near_the_polar_factor(shape):
    torch.manual_seed(0)
    matrices = torch.randn(3, *shape)
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    found = left.mT @ orthogonal(matrices) @ right.mT
    torch.testing.assert_close(found, 0.9 * torch.eye(8).expand(3, 8, 8), atol=0.25, rtol=0)
