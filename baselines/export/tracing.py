"""numpy's arithmetic, recorded as the nodes of an ONNX graph.

A `Tensor` takes an array's place in the functions that the envs use, such as a power scale. So
each formula stands once, and an exported graph cannot drift away from it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from onnx import ModelProto, NodeProto, TensorProto, checker, helper, numpy_helper

OPSET, IR_VERSION = 13, 7  # of 2020, so that the older runtimes of devices can read the file
OPERATORS: dict[Any, str] = {
    np.add: "Add",
    np.subtract: "Sub",
    np.multiply: "Mul",
    np.divide: "Div",
    np.power: "Pow",
    np.matmul: "MatMul",
    np.negative: "Neg",
    np.exp: "Exp",
    np.log: "Log",
    np.sqrt: "Sqrt",
    np.tanh: "Tanh",
    np.maximum: "Max",
    np.minimum: "Min",
    np.greater: "Greater",
    np.greater_equal: "GreaterOrEqual",
}
# ONNX has none of these in float64. The first two lose less than an action's float32 already has.
COMPOSED: dict[Any, Callable[[Any], Any]] = {
    np.log1p: lambda x: np.log(1 + x),
    np.expm1: lambda x: np.exp(x) - 1,
    np.rint: lambda x: x.astype(np.float32).then("Round").astype(x.dtype),
    np.floor: lambda x: x.astype(np.float32).then("Floor").astype(x.dtype),
}


class Graph:
    """The nodes that have been recorded so far, on one input of shape (N, size)."""

    def __init__(self, input_name: str, size: int) -> None:
        self._nodes: list[NodeProto] = []
        self._constants: list[TensorProto] = []
        self.input = Tensor(self, input_name, np.float32)
        self._input_shape = ("N", size)

    def constant(self, value: Any, dtype: Any) -> "Tensor":
        name = f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(np.asarray(value, dtype=dtype), name))
        return Tensor(self, name, dtype)

    def node(self, operator: str, inputs: Sequence[Any], result: Any, **settings: Any) -> "Tensor":
        """Add a node whose result has this dtype. Plain numbers take the last tensor's dtype."""
        dtype = [each.dtype for each in inputs if isinstance(each, Tensor)][-1]
        tensors = [x if isinstance(x, Tensor) else self.constant(x, dtype) for x in inputs]
        name = f"{operator.lower()}_{len(self._nodes)}"
        self._nodes.append(
            helper.make_node(operator, [each.name for each in tensors], [name], **settings)
        )
        return Tensor(self, name, result)

    def model(self, outputs: Mapping[str, tuple["Tensor", tuple[int, ...]]]) -> ModelProto:
        """The model with these outputs. Each comes with its shape after the first axis, N."""
        naming = [helper.make_node("Identity", [x.name], [key]) for key, (x, _) in outputs.items()]
        graph = helper.make_graph(
            [*self._nodes, *naming],
            "policy",
            [_declared(self.input.name, self.input, self._input_shape)],
            [_declared(name, tensor, ("N", *shape)) for name, (tensor, shape) in outputs.items()],
            self._constants,
        )
        model = helper.make_model(
            graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
        )
        checker.check_model(model, full_check=True)
        return model


class Tensor(NDArrayOperatorsMixin):
    """A value in a graph, with the few operations of an array that our formulas use."""

    def __init__(self, graph: Graph, name: str, dtype: Any) -> None:
        self.graph, self.name, self.dtype = graph, name, np.dtype(dtype)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        if ufunc in COMPOSED:
            return COMPOSED[ufunc](*inputs)
        dtype = bool if ufunc in (np.greater, np.greater_equal) else self.dtype
        return self.graph.node(OPERATORS[ufunc], inputs, dtype)

    def __array_function__(self, function: Any, types: Any, inputs: Any, _: Any) -> Any:
        if function is np.clip:
            return self.clip(*inputs[1:])
        if function is np.where:
            return self.graph.node("Where", inputs, inputs[-1].dtype)
        if function is np.hstack:
            return self.graph.node("Concat", inputs[0], self.dtype, axis=1)
        return NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("A graph's values are not known while it is recorded. Use np.where.")

    def __getitem__(self, key: Any) -> "Tensor":
        """`[:, columns]`; and `[()]`, which changes nothing."""
        if not key:
            return self
        columns = key[1]
        if isinstance(columns, slice):
            columns = range(columns.start, columns.stop)
        return self.then("Gather", self.graph.constant(columns, np.int64), axis=1)

    def then(self, operator: str, *others: Any, **settings: Any) -> "Tensor":
        """The result of an ONNX operator that keeps the dtype."""
        return self.graph.node(operator, [self, *others], self.dtype, **settings)

    def astype(self, dtype: Any) -> "Tensor":
        return self.graph.node("Cast", [self], dtype, to=_element_type(dtype))

    def clip(self, min: Any, max: Any = None) -> "Tensor":
        raised = self.then("Max", min)
        return raised if max is None else raised.then("Min", max)

    def argmax(self) -> "Tensor":
        """The column of each row's first largest entry."""
        return self.graph.node("ArgMax", [self], np.int64, axis=1, keepdims=0)


def _element_type(dtype: Any) -> int:
    return int(helper.np_dtype_to_tensor_dtype(np.dtype(dtype)))


def _declared(name: str, tensor: Tensor, shape: Sequence[str | int]) -> Any:
    return helper.make_tensor_value_info(name, _element_type(tensor.dtype), shape)
