"""Every gauge and counter, with its labels and meaning. A name that ends in `_total` is a counter."""

from relay87.ied.measurands import MEASURANDS

PREFIX = "relay87_"

_TRANSFORMER = ("transformer",)
_ELEMENT = ("transformer", "element")
_STREAM = ("transformer", "winding")
_INPUT = ("transformer", "input")
_SUBSCRIPTION = ("transformer", "gocb_ref")
_BREAKER = ("transformer", "breaker")
_LINK = ("interface",)

METRICS: dict[str, tuple[tuple[str, ...], str]] = {
    "protected": (_TRANSFORMER, "1 while the transformer is protected."),
    "protection_info": ((*_TRANSFORMER, "reason"), "Why the differential is blocked, or good."),
    "transformer_info": ((*_TRANSFORMER, "vector_group", "scheme"), "The vector group and the tripping scheme."),
    "transformer_state": ((*_TRANSFORMER, "state"), "1 for the transformer's state; all 0 while not protected."),
    "mode": ((*_TRANSFORMER, "mode"), "1 for the mode in force."),
    "simulation": (_TRANSFORMER, "1 while simulated streams are accepted in a test mode."),
    "alarm": ((*_TRANSFORMER, "alarm"), "1 while the alarm stands."),
    "ticks_total": (_TRANSFORMER, "Runs of the elements."),
    "protected_ticks_total": (_TRANSFORMER, "Those in which the differential was not blocked."),
    "trip_asserted": (_TRANSFORMER, "1 while the general trip stands."),
    "trips_total": (_TRANSFORMER, "Rising edges of the general trip, in mode on."),
    "test_trips_total": (_TRANSFORMER, "Those in a test mode."),
    "last_fault_timestamp_seconds": (
        (*_TRANSFORMER, "summary"),
        "When the latest fault tripped, with its summary.",
    ),
    "last_trip_timestamp_seconds": (_TRANSFORMER, "When the latest trip in the event log was decided, or 0."),
    "locked_out": (_TRANSFORMER, "1 while lockout holds the trip."),
    "element_enabled": (_ELEMENT, "1 if the settings put the element in service."),
    "element_asserted": (_ELEMENT, "1 if the element has operated in the trip that stands."),
    "element_operations_total": (_ELEMENT, "Trips in which the element operated."),
    "shadow_trips_total": ((*_TRANSFORMER, "scheme"), "Times that a shadow scheme would have tripped."),
    **{
        metric.name: ((*_TRANSFORMER, *each.axes, *(metric.label or ())[:1]), metric.meaning)
        for each in MEASURANDS
        if (metric := each.metric)
    },
    "stream_good": (_STREAM, "1 while the stream's samples can be used."),
    "stream_info": ((*_STREAM, "sv_id", "reason"), "The svID, and why the stream cannot be used, or good."),
    "stream_rate_hertz": (_STREAM, "The sample rate, or 0 until it is known."),
    "samples_total": ((*_STREAM, "outcome"), "Samples, processed or lost."),
    "sample_anomalies_total": ((*_STREAM, "kind"), "Samples that were bridged, late, duplicate or conflicting."),
    "frames_total": (("outcome",), "Frames received: decoded, or why not."),
    "asdus_ignored_total": (("reason",), "Well-formed ASDUs left unused."),
    "link_up": (_LINK, "1 while the interface is up and has a carrier."),
    "link_frames_total": (_LINK, "Frames received."),
    "link_frames_dropped_total": (_LINK, "Frames that the kernel dropped because the relay was behind."),
    "goose_frames_total": (_TRANSFORMER, "GOOSE frames published."),
    "goose_state_number": (_TRANSFORMER, "The stNum of the latest GOOSE frame."),
    "goose_send_errors_total": (_LINK, "GOOSE frames that the interface refused."),
    "goose_received_total": (("outcome",), "GOOSE frames received: decoded, or why not."),
    "goose_impostor_frames_total": (_TRANSFORMER, "Frames of another sender under the transformer's own gocbRef."),
    "subscription_frames_total": (
        (*_SUBSCRIPTION, "outcome"),
        "Frames of a subscribed control block: taken, or why not.",
    ),
    "subscription_missed_states_total": (_SUBSCRIPTION, "States of which no frame was taken."),
    "input_value": ((*_INPUT, "use"), "1 for on or closed, 0 for off or open, or a number; NaN while unusable."),
    "input_good": (_INPUT, "1 while the input can be used."),
    "input_info": ((*_INPUT, "reason"), "Why the input cannot be used, or good."),
    "input_changes_total": (_INPUT, "Changes of its state or condition."),
    "breaker_trip_asserted": (_BREAKER, "1 while the general trip or the breaker's own stands."),
    "breaker_failures_total": (_BREAKER, "Back-up trips for the breaker."),
    "setting_group": ((*_TRANSFORMER, "group"), "1 for the setting group in force."),
    "loop_running": ((), "1 while the live loop turns."),
    "overruns_total": ((), "Samples that took longer than the budget."),
    "budget_seconds": ((), "The latency budget."),
    "worst_latency_seconds": ((), "The longest latency since the start."),
    "clock_steps_total": ((), "Steps of the host's clock."),
    "clock_synchronised": ((), "1 while the kernel says that the host's clock is synchronised."),
    "build_info": (("version", "python"), "The software's version."),
    "settings_info": (("relay", "settings_id"), "The relay's name, and a digest of the settings in force."),
    "settings_loaded_timestamp_seconds": ((), "When those settings took effect."),
    "service_alarm": (("alarm",), "1 while the alarm of the service plane stands."),
    "events_total": ((), "The sequence number of the latest event."),
    "events_lost_total": ((), "Events that never reached the disk."),
    "log_lines_dropped_total": ((), "Log lines that standard error did not take."),
    "mqtt_enabled": ((), "1 if the settings name a broker."),
    "mqtt_connected": ((), "1 while the broker answers."),
    "mqtt_connections_total": ((), "Connections made to the broker."),
    "mqtt_events_queued": ((), "Events that wait for the broker."),
    "mqtt_events_total": (("outcome",), "Events published, or dropped from a full queue."),
    "mms_serving": ((), "1 while the MMS server runs; absent without an [mms] table, as are the next two."),
    "mms_clients": ((), "Clients connected to it."),
    "mms_starts_total": ((), "Starts of its process."),
    "records_total": (("outcome",), "Fault records written, or dropped from a full queue."),
    "records_queued": ((), "Fault records that wait for the disk."),
    "records_bytes": ((), "The size of the stored fault records."),
    "records_quota_bytes": ((), "Their quota, or 0 if the recorder is off."),
}
