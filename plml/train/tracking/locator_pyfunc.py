"""A locator's folder as an MLflow pyfunc. MLflow stores this file as it is, and runs it to load the model.

Stored copies may run beside a later plml, so the names that it imports from plml must stay as they are.
"""

import json
from typing import Any

import mlflow
import pandas

from plml import PlmlError, find_modules
from plml.io.pictures import read_picture


class ModuleFinder(mlflow.pyfunc.PythonModel):
    """Takes picture files in `image`; gives `modules`, a JSON list of `rows`, `cols` and `corners`."""

    def load_context(self, context: Any) -> None:
        self.folder = context.artifacts["model"]

    def predict(self, context: Any, model_input: pandas.DataFrame, params: Any = None) -> pandas.DataFrame:
        found = []
        for number, data in enumerate(model_input["image"], 1):
            try:
                pixels = read_picture(bytes(data), f"image {number}").pixels
            except PlmlError as error:
                raise mlflow.exceptions.MlflowException.invalid_parameter_value(str(error)) from error
            try:
                grids = find_modules(pixels, locator=self.folder)
            except PlmlError:
                grids = []
            found.append(
                json.dumps([{"rows": g.rows, "cols": g.cols, "corners": g.corners.tolist()} for g in grids])
            )
        return pandas.DataFrame({"modules": found})


mlflow.models.set_model(ModuleFinder())
