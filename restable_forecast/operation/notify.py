"""Tell the outside world. An address may hold a secret, so no message repeats it."""

import logging

from ..config import Config

log = logging.getLogger(__name__)


def send_alerts(config: Config, alerts: list[str]) -> None:
    """`text` is what chat services show."""
    if alerts and config.operation.webhook:
        text = "\n".join([f"{config.name} needs attention:", *alerts])
        _call("webhook", "POST", config.operation.webhook, {"portfolio": config.name, "alerts": alerts, "text": text})


def report_status(config: Config, alerts: list[str]) -> None:
    """Only a good status is a heartbeat, so that a monitor also notices trouble that the webhook failed to tell."""
    send_alerts(config, alerts)
    if not alerts and config.operation.heartbeat:
        _call("heartbeat", "GET", config.operation.heartbeat, None)


def _call(key: str, method: str, address: str, body: object) -> None:
    import httpx

    try:
        with httpx.Client(timeout=10) as client:
            answer = client.request(method, address, json=body)
        problem = "" if answer.is_success else f"status {answer.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        problem = type(error).__name__
    if problem:
        log.warning(f"The {key} was not reached ({problem}). Check `operation.{key}`.")
