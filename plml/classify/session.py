"""A graph in ONNX Runtime: on a GPU if one works, else on the CPU."""

import logging
import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import onnxruntime

from plml.errors import PlmlError
from plml.records import Array

GPU_PROVIDERS = ("CUDAExecutionProvider", "ROCMExecutionProvider", "DmlExecutionProvider")

if os.environ.get("ORT_DISABLE_TELEMETRY") == "1":  # older builds for Windows do not read the variable
    onnxruntime.disable_telemetry_events()


class Session:
    """The graph read from `file`, with ONNX Runtime's own operators and no other file.

    The weights are called damaged only if they fail on the CPU.
    """

    def __init__(self, weights: bytes, file: Path, threads: int = 0) -> None:
        self._weights, self._file, self._threads = weights, file, threads
        gpus = [name for name in GPU_PROVIDERS if name in onnxruntime.get_available_providers()]
        try:
            self._session = self._open(gpus)
            failure: object = "its driver or libraries did not load"  # ONNX Runtime then passes it over
        except PlmlError as error:
            if not gpus:
                raise
            self._session, failure = self._open([]), error.__cause__
        if gpus and not self.on_gpu:
            _say_gpu_failed(_brief(failure))
        self.outputs: list[str] = [output.name for output in self._session.get_outputs()]

    @property
    def on_gpu(self) -> bool:
        return self._session.get_providers()[0] in GPU_PROVIDERS

    def run(self, batch: Array, outputs: Sequence[str] | None = None) -> list[Array]:
        """The named outputs, or all, for the graph's one input."""
        try:
            return self._run(self._session, outputs, batch)
        except PlmlError as error:
            if not self.on_gpu:
                raise
            on_cpu = self._open([])
            results = self._run(on_cpu, outputs, batch)
            self._session = on_cpu
            _say_gpu_failed(_brief(error.__cause__))
            return results

    def _open(self, gpus: Sequence[str]) -> onnxruntime.InferenceSession:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = self._threads
        options.log_severity_level = 4
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        # A graph can name files to take its tensors from. None exists below a path that is itself a file.
        options.add_session_config_entry(
            "session.model_external_initializers_file_folder_path", str(self._file)
        )
        try:
            return onnxruntime.InferenceSession(
                self._weights, options, [*gpus, "CPUExecutionProvider"], enable_fallback=False
            )
        except Exception as error:  # ONNX Runtime's errors share no narrower base
            raise unusable(error, self._file) from error

    def _run(
        self, session: onnxruntime.InferenceSession, outputs: Sequence[str] | None, batch: Array
    ) -> list[Array]:
        try:
            return session.run(outputs, {session.get_inputs()[0].name: batch})
        except Exception as error:
            raise unusable(error, self._file) from error


def unusable(cause: object, file: Path) -> PlmlError:
    """The error for weights that ONNX Runtime refuses, or that do not fit their spec."""
    return PlmlError(
        f"damaged model folder: the weights cannot be used ({_brief(cause)}); copy or train it again", file
    )


@cache  # once for all models
def _say_gpu_failed(cause: str) -> None:
    logging.getLogger(__name__).warning(f"The GPU cannot be used ({cause}), so plml runs on the CPU.")


def _brief(cause: object) -> str:
    return " ".join(str(cause).split())[:300]
