"""A model folder as an MLflow pyfunc. MLflow stores this file as it is, and runs it to load the model.

Stored copies may run beside a later plml, so the four names that it imports from plml must stay as they are.
"""

from typing import Any

import mlflow
import pandas

from plml.classify.inference import load_model
from plml.errors import PlmlError
from plml.io.pictures import read_picture
from plml.train.outcomes import decide_tiles


class TileClassifier(mlflow.pyfunc.PythonModel):
    """Takes a column `image` of picture files, one cell each; gives `p_<class>` and `<class>`."""

    def load_context(self, context: Any) -> None:
        self.model = load_model(context.artifacts["model"])

    def predict(self, context: Any, model_input: pandas.DataFrame, params: Any = None) -> pandas.DataFrame:
        try:
            tiles = [
                read_picture(bytes(data), f"image {i}").pixels
                for i, data in enumerate(model_input["image"], 1)
            ]
        except PlmlError as error:
            raise mlflow.exceptions.MlflowException.invalid_parameter_value(str(error)) from error
        spec = self.model.spec
        probabilities, called = decide_tiles(self.model.predict(tiles).logits, spec)
        scores = {f"p_{name}": column for name, column in zip(spec.classes, probabilities.T, strict=True)}
        return pandas.DataFrame(scores | dict(zip(spec.classes, called.T.astype("int64"), strict=True)))


mlflow.models.set_model(TileClassifier())
