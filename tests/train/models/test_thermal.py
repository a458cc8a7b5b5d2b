import numpy as np
import pytest

torch = pytest.importorskip("torch")

from plml.classify.bundle import ModelSpec  # noqa: E402
from plml.classify.inference import Model  # noqa: E402
from plml.classify.prepare import Preparation  # noqa: E402
from plml.train.config import compose_config  # noqa: E402
from plml.train.data.samples import Frame, Sample  # noqa: E402
from plml.train.models.loop import build_optimiser  # noqa: E402
from plml.train.models.thermal import augment_crops, fit_thermal  # noqa: E402
from plml.train.models.thermal_network import FLIPS  # noqa: E402

CLASSES = ("diode", "no_anomaly")


def samples(count, seed):
    rng = np.random.default_rng(seed)
    for index in range(count):
        crop = rng.normal(rng.uniform(120, 180), 3, (40, 24))
        crop[:, 8:16] += 25 * (index % 2)
        labels = {"diode": index % 2, "no_anomaly": 1 - index % 2}
        yield Sample(str(index), "made", str(index), labels, lambda crop=crop: Frame(crop.astype(np.uint8)))


def test_the_exported_network_has_learnt_a_warm_strip(tmp_path):
    changes = ["model.epochs=5", "model.batch_size=16", "model.widths=[4,8,8,8]", "model.lr=0.02"]
    cfg = compose_config(["experiment=thermal", "data.path=unused", *changes])
    preparation, val = Preparation(40, 24, "fixed"), list(samples(20, 1))
    weights = fit_thermal(list(samples(128, 0)), val, CLASSES, preparation, cfg, tmp_path, lambda *_: None)
    model = Model(ModelSpec("thermal", "thermal", CLASSES, preparation, "multiclass"), weights)
    called = model.predict([sample.load().tile for sample in val]).probabilities.argmax(axis=1)
    assert called.tolist() == [sample.labels["no_anomaly"] for sample in val]


def test_augmentation_tells_truly_how_it_flipped_each_crop():
    crops = torch.full((64, 1, 40, 24), 0.4)
    crops[:, :, 6, 4] = 0.9
    changed, flips = augment_crops(crops, torch.Generator().manual_seed(0))
    for crop, flip in zip(changed, flips, strict=True):
        row, col = divmod(int(crop[None].flip(FLIPS[flip]).argmax()), 24)
        assert max(abs(row - 6), abs(col - 4)) <= 2


def test_a_muon_step_is_about_as_long_in_every_direction():
    gradient = (
        torch.randn(16, 144, generator=torch.Generator().manual_seed(0)) * torch.logspace(0, -1, 16)[:, None]
    )
    weight = torch.zeros(16, 16, 3, 3, requires_grad=True)
    weight.grad = gradient.view(weight.shape)
    cfg = compose_config(["model=thermal", "model.lr=1", "data.path=unused"]).model
    build_optimiser("muon", [weight], cfg, torch.device("cpu")).step()
    lengths = torch.linalg.svdvals(weight.detach().flatten(1)) / (0.2 * 144**0.5)  # AdamW's size of step
    assert 0.6 < lengths.min() <= lengths.max() < 1.3
