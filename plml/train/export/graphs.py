"""A small builder of ONNX graphs, so that features and classical models need no code at inference."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import compose, helper, numpy_helper

from plml.classify.prepare import Preparation
from plml.records import Array

OPSET = 17
IR_VERSION = 8  # what goes with that opset, and what every supported ONNX Runtime reads
TREES_OPSET = ("ai.onnx.ml", 3)

Input = str | Array | float | Sequence[int]  # the name of a tensor, or a constant


class Graph:
    """Nodes are added one call at a time, and each call gives the name of its output."""

    def __init__(self, model: onnx.ModelProto) -> None:
        self._model = model
        self.tiles: str = model.graph.input[0].name

    @classmethod
    def empty(cls, preparation: Preparation) -> "Graph":
        shape: list[int | str] = ["n", 1, preparation.height, preparation.width]
        graph = helper.make_graph([], "plml", [_float_tensor("tiles", shape)], [])
        return cls(
            helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)
        )

    @classmethod
    def up_to(cls, model: onnx.ModelProto, output: str) -> "Graph":
        """The part of another model that computes `output`."""
        needed, nodes = {output}, []
        for node in reversed(model.graph.node):
            if needed.intersection(node.output):
                nodes.append(node)
                needed.update(node.input)
        constants = [tensor for tensor in model.graph.initializer if tensor.name in needed]
        graph = helper.make_graph(nodes[::-1], "plml", model.graph.input[:1], [], constants)
        return cls(helper.make_model(graph, opset_imports=model.opset_import, ir_version=model.ir_version))

    def add(self, operator: str, *inputs: Input, outputs: int = 1, **attributes: Any) -> str:
        """Add a node, and name the first of its outputs."""
        graph = self._model.graph
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        results = [f"plml/{operator}_{len(graph.node)}_{index}" for index in range(outputs)]
        graph.node.append(helper.make_node(operator, names, results, **attributes))
        return results[0]

    def include(self, model: onnx.ModelProto, tensor: str, output: str) -> str:
        """Feed `tensor` to another model, and give the name that its `output` has here."""
        graph = self._model.graph
        prefix = f"plml/model_{len(graph.node)}/"
        part = compose.add_prefix_graph(model.graph, prefix)
        graph.node.extend([helper.make_node("Identity", [tensor], [part.input[0].name]), *part.node])
        graph.initializer.extend(part.initializer)
        domains = {opset.domain for opset in self._model.opset_import}
        if TREES_OPSET[0] in {node.domain for node in part.node} - domains:
            self._model.opset_import.append(helper.make_opsetid(*TREES_OPSET))
        return prefix + output

    def constant(self, value: Array | float | Sequence[int], dtype: type | None = None) -> str:
        """Floats are stored as float32 and whole numbers as int64, unless `dtype` says otherwise."""
        array = np.asarray(value)
        array = array.astype(dtype or (np.float32 if array.dtype.kind == "f" else np.int64))
        name = f"plml/constant_{len(self._model.graph.initializer)}"
        self._model.graph.initializer.append(numpy_helper.from_array(array, name))
        return name

    def serialise(self, outputs: Mapping[str, str], matrices: bool = True) -> bytes:
        """The model so far, with these tensors as its named outputs; of any rank, unless `matrices`."""
        model = onnx.ModelProto()
        model.CopyFrom(self._model)
        for name, tensor in outputs.items():
            model.graph.node.append(helper.make_node("Identity", [tensor], [name]))
            model.graph.output.append(_float_tensor(name, ["n", f"{name}_columns"] if matrices else None))
        return bytes(model.SerializeToString())


def _float_tensor(name: str, shape: Sequence[int | str] | None) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
