import numpy as np
import pytest
import torch
from omegaconf import open_dict

from plml.classify.inference import load_model
from plml.classify.prepare import Preparation, prepare_tiles
from plml.errors import PlmlError
from plml.simulate.cells import procedural_tiles
from plml.simulate.defects import paint_defects
from plml.train.augment.examples import augment
from plml.train.config import compose_config
from plml.train.data.samples import Frame, Sample
from plml.train.models.backbones import build_backbone
from plml.train.models.cnn import fit_cnn, load_tunable
from plml.train.models.losses import known_loss
from plml.train.models.network import MapNetwork
from plml.train.run import train_model
from tests.train.labelled import cell, cell_rows, write_table

TINY = [
    "model.pretrained=false",
    "model.preparation.height=48",
    "model.preparation.width=48",
    "augment=light",
]


def torch_logits(model, tiles):
    network, _ = load_tunable(model.folder, model.spec.classes, model.spec.preparation)
    with torch.no_grad():
        return network.eval()(torch.from_numpy(prepare_tiles(tiles, model.spec.preparation)))[0].numpy()


def test_a_network_learns_and_its_export_scores_as_it_does(tmp_path):
    table = write_table(tmp_path, cell_rows(tmp_path, modules=10))
    places = [f"data.path='{table}'", f"out='{tmp_path}/model'", f"checkpoints='{tmp_path}/work'"]
    train_model(
        compose_config([*TINY, *places, "model.epochs=16", "model.patience=null", "mlflow.enabled=false"])
    )
    model = load_model(tmp_path / "model")
    tiles = [cell(seed, stain=seed % 2) for seed in range(20)]
    prediction = model.predict(tiles)
    assert np.allclose(prediction.logits, torch_logits(model, tiles), atol=0.05)
    stain = prediction.probabilities[:, model.spec.classes.index("stain")]
    assert stain[1::2].min() > stain[::2].max()


def test_the_shipped_int8_model_scores_as_its_float_weights_do():
    rng = np.random.default_rng(0)
    faults = [[], ["crack"], ["isolated"], ["corrosion"]] * 6
    tiles = [paint_defects(procedural_tiles(rng, 1, 1, 224)[0, 0], rng, fault)[0] for fault in faults]
    model = load_model("el-cnn")
    assert np.abs(model.predict(tiles).logits - torch_logits(model, tiles)).mean() < 0.2


@pytest.mark.parametrize("optimiser", ["adamw", "muon"])
def test_a_killed_run_ends_where_an_unbroken_one_does(tmp_path, optimiser):
    cfg = compose_config([*TINY, "data.path=unused", "model.epochs=3", f"model.optimiser={optimiser}"])
    samples = [
        Sample("", "", "", {"crack": i % 2}, lambda i=i: Frame(cell(i, crack=i % 2))) for i in range(16)
    ]
    preparation = Preparation(48, 48)
    epochs = []

    def fit(folder, kill_at=None):
        def log(_, epoch):
            if epoch == kill_at:
                raise KeyboardInterrupt
            epochs.append(epoch)

        return fit_cnn(samples, samples, ["crack"], preparation, cfg, tmp_path / folder, log)

    with pytest.raises(KeyboardInterrupt):
        fit("broken", kill_at=3)
    resumed = fit("broken")
    assert epochs == [1, 2, 3]
    assert resumed.read_bytes() == fit("unbroken").read_bytes()


def test_fine_tuning_keeps_the_classes_it_shares_with_its_base():
    model = load_model("el-cnn")
    whole, _ = load_tunable(model.folder, model.spec.classes, model.spec.preparation)
    own, _ = load_tunable(model.folder, ["stain", "isolated"], model.spec.preparation)
    assert torch.equal(own.evidence.weight[1], whole.evidence.weight[model.spec.classes.index("isolated")])


def test_fine_tuning_on_a_few_cells_learns_a_new_class_and_keeps_the_bases_statistics(tmp_path):
    table = write_table(tmp_path, cell_rows(tmp_path, modules=6))
    places = [f"data.path='{table}'", f"out='{tmp_path}/model'", f"checkpoints='{tmp_path}/work'"]
    small = "model.preparation={height:48,width:48,normalise:mean}"
    train_model(compose_config(["model=finetune", small, *places, "augment=light", "mlflow.enabled=false"]))
    model = load_model(tmp_path / "model")
    stain = model.predict([cell(seed, stain=seed % 2) for seed in range(20)]).logits[:, -1]
    assert stain[1::2].min() > stain[::2].max()
    tuned, base = (
        load_tunable(m.folder, ["crack"], m.spec.preparation)[0] for m in (model, load_model("el-cnn"))
    )
    assert torch.allclose(tuned.backbone.model.bn1.running_var, base.backbone.model.bn1.running_var)


@pytest.mark.parametrize(
    "name", ["mobilenetv3_small_050", "test_vit", "torchvision/resnet18", "torchvision/mobilenet_v3_small"]
)
def test_any_backbone_gives_scores_and_maps(name):
    network = MapNetwork(build_backbone(name, False, None, (64, 64)), 3, (64, 64))
    logits, maps, *_ = network(torch.zeros(2, 1, 64, 64))
    assert (logits.shape, maps.shape) == ((2, 3), (2, 3, 16, 16))


def test_an_unknown_backbone_is_refused_by_name():
    with pytest.raises(PlmlError, match="resnet19"):
        build_backbone("resnet19", False, None, (64, 64))


def test_an_unknown_label_teaches_nothing():
    logits = torch.zeros(1, 2, requires_grad=True)
    known_loss(logits, torch.tensor([[1.0, np.nan]])).backward()
    assert logits.grad[0, 0] < 0
    assert logits.grad[0, 1] == 0


def test_a_borrowed_texture_brings_the_lenders_stain_and_not_its_busbars():
    plain, lender = np.full((2, 96, 96), 200, np.uint8)
    lender[38:58, 38:58] = 120
    lender[24::48] = 20
    own, sound = (
        Sample("", "", "", {"finger": 0, "crack": 1}, lambda p=p: Frame(p)) for p in (plain, lender)
    )
    cfg = compose_config(["data.path=unused", "augment=none", "augment.texture=1"]).augment
    for seed in range(5):
        example = augment(
            own, ["crack", "finger"], Preparation(64, 64), np.random.default_rng(seed), cfg, [sound]
        )
        assert example.tile[0, 28:36, 28:36].mean() < -0.1
        assert np.ptp(example.tile[0, :, :8]) < 0.02
        assert example.labels == {"crack": 1}


def test_a_config_with_only_the_first_releases_keys_still_trains(tmp_path):
    cfg = compose_config([*TINY, "data.path=unused", "model.epochs=1"])
    with open_dict(cfg):
        del cfg.model.optimiser, cfg.model.module_odds, cfg.model.min_tiles_per_epoch, cfg.model.freeze_norm
        del cfg.augment.texture, cfg.augment.pristine
    samples = [
        Sample("", "", "", {"defect": i % 2}, lambda i=i: Frame(cell(i, crack=i % 2))) for i in range(8)
    ]
    assert fit_cnn(
        samples, samples, ["defect"], Preparation(48, 48), cfg, tmp_path, lambda *_: None
    ).is_file()


def test_masks_follow_the_pixels_and_white_padding_never_shows():
    pixels, hole = np.full((160, 160), 255, np.uint8), np.zeros((160, 160), bool)
    hole[50:70, 60:90] = True
    pixels[40:120, 40:120] = 100
    pixels[hole] = 0
    frame = Frame(pixels, (40, 40, 120, 120), {"isolated": hole}, pixels == 255)
    sample = Sample("", "", "", {"isolated": 1.0}, lambda: frame)
    cfg = compose_config(["data.path=unused", "augment=light", "augment.neighbours=0.5"]).augment
    for seed in range(10):
        example = augment(sample, ["isolated"], Preparation(64, 64), np.random.default_rng(seed), cfg)
        assert example.tile[0][example.masks["isolated"]].mean() < -0.7
        assert example.tile.max() < 0.7
