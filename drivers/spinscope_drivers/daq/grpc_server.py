"""The card's twin as an NI gRPC device server, so that the real nidaqmx package can talk to it.

This is the only module that imports nidaqmx's private stubs.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

import grpc
import numpy as np
from nidaqmx import GrpcSessionOptions
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.constants import AcquisitionType, Edge, TaskMode

from spinscope_drivers.daq.card_twin import MAX_RATES_HZ, RANGE_V, CardError, CardTwin, Task
from spinscope_drivers.daq.workers import Workers

_SERVICE = "nidaqmx_grpc.NiDAQmx"
_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.max_send_message_length", -1),
    ("grpc.enable_http_proxy", 0),
    ("grpc.so_reuseport", 0),
]
_SAMPLE_CLOCK_RATE = 0x1344
_GRACE_S = 10.0
"""The twin shares the app's process, so a busy computer slows it. That is no fault of the card's."""
Reply = dict[str, Any] | None


class _NoAnswerError(Exception):
    pass


class _Calls:
    """Each public method is the RPC of that name, and returns the fields of its reply."""

    def __init__(self, card: CardTwin) -> None:
        self._card, self._faults = card, card.lab.faults
        self._device_attributes = {
            0x0631: f"PCIe-{6363 if card.clocked_lines == 32 else 6361} (simulated)",
            0x0632: 0,  # serial number
            0x298C: MAX_RATES_HZ["ai"],
            0x2997: MAX_RATES_HZ["ao"],
            0x299A: MAX_RATES_HZ["do"],
            0x299B: [-5.0, 5.0, -RANGE_V, RANGE_V],
            0x2A40: ", ".join(card.terminals),
        }

    def _task(self, request: Any) -> Task:
        return self._card.task(request.task.name)

    def _device_attribute(self, request: Any) -> Reply:
        self._card.local_name(request.device_name)
        if request.attribute_raw not in self._device_attributes:
            raise CardError(-200197, "Device does not support this property")
        return {"value": self._device_attributes[request.attribute_raw]}

    GetDeviceAttributeString = GetDeviceAttributeUInt32 = _device_attribute
    GetDeviceAttributeDouble = GetDeviceAttributeDoubleArray = _device_attribute

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return {"value": 25 if request.attribute_raw == 0x1272 else 0}

    def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        return {"value": self._card.name}

    def GetPhysicalChanAttributeUInt32(self, request: Any) -> Reply:
        port = self._card.local_name(request.physical_channel)
        return {"value": self._card.clocked_lines if port == "port0" else 8}

    def CreateTask(self, request: Any) -> Reply:
        return {"task": {"name": self._card.create_task()}, "new_session_initialized": True}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        return {"value": request.task.name}

    def GetWriteAttributeUInt32(self, request: Any) -> Reply:
        return {"value": int(bool(self._task(request).kind))}

    GetReadAttributeUInt32 = GetWriteAttributeUInt32

    def ClearTask(self, request: Any) -> None:
        self._card.clear_task(request.task.name)

    def CreateAOVoltageChan(self, request: Any, kind: str = "ao") -> None:
        range_v = (request.min_val, request.max_val)
        self._card.add_channel(self._task(request), kind, request.physical_channel, range_v)

    def CreateAIVoltageChan(self, request: Any) -> None:
        self.CreateAOVoltageChan(request, "ai")

    def CreateDOChan(self, request: Any) -> None:
        self._card.add_channel(self._task(request), "do", request.lines)

    def CfgSampClkTiming(self, request: Any) -> None:
        if request.sample_mode_raw != AcquisitionType.FINITE.value:
            raise CardError(-200077, "This twin plays finite tasks only")
        self._card.set_clock(self._task(request), request.rate, request.source, request.samps_per_chan)

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        if request.attribute_raw != _SAMPLE_CLOCK_RATE:
            raise CardError(-200452, "Specified property is not applicable to the task")
        return {"value": self._task(request).rate_hz}

    def CfgDigEdgeStartTrig(self, request: Any) -> None:
        if request.trigger_edge_raw != Edge.RISING.value:
            raise CardError(-200077, "This twin starts on rising edges only")
        self._card.set_trigger(self._task(request), request.trigger_source)

    def WriteAnalogScalarF64(self, request: Any) -> None:
        self._card.write(self._task(request), "ao", np.array([request.value]))

    def WriteDigitalScalarU32(self, request: Any) -> None:
        self._card.write(self._task(request), "do", np.array([request.value], dtype=np.uint32))

    def WriteAnalogF64(self, request: Any) -> Reply:
        self._faults.join_attempt()
        if self._faults.strikes("daq_timeout"):
            raise _NoAnswerError
        if self._faults.strikes("daq_reserved"):
            raise CardError(-50103, "The specified resource is reserved")
        return self._write(request, "ao", np.float64)

    def WriteDigitalU32(self, request: Any) -> Reply:
        return self._write(request, "do", np.uint32)

    def _write(self, request: Any, kind: str, number_type: type) -> Reply:
        self._card.write(self._task(request), kind, np.array(request.write_array, dtype=number_type))
        return {"samps_per_chan_written": request.num_samps_per_chan}

    def StartTask(self, request: Any) -> None:
        if self._faults.strikes("daq_dropped_connection"):
            self._card.vanish()
        self._card.start(self._task(request))

    def StopTask(self, request: Any) -> None:
        self._card.stop(self._task(request))

    def TaskControl(self, request: Any) -> None:
        if request.action_raw != TaskMode.TASK_UNRESERVE.value:
            raise CardError(-200538, "This twin can only unreserve a task")
        self._card.unreserve(self._task(request))

    def WaitUntilTaskDone(self, request: Any) -> None:
        if not self._card.wait(self._task(request), request.time_to_wait):
            raise CardError(-200560, "Wait Until Done did not indicate that the task was done in time")

    def ReadAnalogF64(self, request: Any) -> Reply:
        volts = self._card.read(self._task(request), request.num_samps_per_chan, request.timeout)
        return {"read_array": volts.tolist(), "samps_per_chan_read": volts.size}


class _TimedChannel:
    """nidaqmx sets no deadlines, and binds all of its 451 calls anew for each task. This mends both."""

    def __init__(self, channel: Any, timeout_s: float) -> None:
        self._channel, self._timeout_s = channel, timeout_s
        self._calls: dict[str, Callable[..., Any]] = {}

    def unary_unary(self, method: str, **coding: Any) -> Callable[..., Any]:
        if method not in self._calls:
            self._calls[method] = partial(self._call, self._channel.unary_unary(method, **coding))
        return self._calls[method]

    def unary_stream(self, method: str, **coding: Any) -> None:
        """The twin sends no events."""

    def _call(self, call: Callable[..., Any], request: Any, metadata: Any = None) -> Any:
        return call(request, metadata=metadata, timeout=self._timeout_s + getattr(request, "time_to_wait", 0))


class DaqServer:
    """Listens on a free port of 127.0.0.1."""

    def __init__(self, card: CardTwin, timeout_s: float) -> None:
        self.card, self._timeout_s, self._closed = card, timeout_s, threading.Event()
        calls = _Calls(card)
        handlers = {
            name: self._handler(name, getattr(calls, name)) for name in dir(calls) if name[0].isupper()
        }
        self._pool = Workers(2, "daq twin")
        self._server = grpc.server(
            self._pool, [grpc.method_handlers_generic_handler(_SERVICE, handlers)], options=_OPTIONS
        )
        port = self._server.add_insecure_port("127.0.0.1:0")
        self._server.start()
        self._channel = grpc.insecure_channel(f"127.0.0.1:{port}", options=_OPTIONS)
        # Dial now, so that the time this takes counts against no deadline of the driver's.
        self._channel.unary_unary(f"/{_SERVICE}/GetSystemInfoAttributeString")(b"", timeout=_GRACE_S)
        self.session_options = GrpcSessionOptions(_TimedChannel(self._channel, timeout_s + _GRACE_S), "")

    def close(self) -> None:
        self._closed.set()
        self._channel.close()
        self._server.stop(None).wait()
        with self.card.changed:
            self.card.vanish()
        self._pool.shutdown()

    def _handler(self, name: str, call: Callable[[Any], Reply]) -> Any:
        response = getattr(messages, f"{name}Response")

        def answer(request: Any, context: Any) -> Any:
            try:
                with self.card.changed:
                    return response(**(call(request) or {}))
            except CardError as error:
                context.set_trailing_metadata([("ni-error", str(error.args[0]))])
                context.abort(grpc.StatusCode.UNKNOWN, error.args[1])
            except _NoAnswerError:
                self._closed.wait(self._timeout_s)
                context.abort(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded")

        return grpc.unary_unary_rpc_method_handler(
            answer, getattr(messages, f"{name}Request").FromString, response.SerializeToString
        )
