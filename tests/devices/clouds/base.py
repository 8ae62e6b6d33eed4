"""What the made-up clouds share. They stand in for a plugin's network layer, inside the process."""

import json
import re
from urllib.parse import urlsplit

import requests

TOKEN = "made-up-0123456789"


class Cloud:
    """`fates` maps a job's number to "failed", "cancelled", "dropped" or "interrupted"."""

    def __init__(self):
        self.jobs, self.fates, self.cancelled, self.shots = {}, {}, [], 0
        self.can_cancel = True

    def accept(self, result, shots):
        job_id = self.job_id(len(self.jobs))
        self.jobs[job_id] = result
        self.shots += shots
        return job_id

    def job_id(self, number):
        return f"job-{number}"

    def status(self, job_id):
        if job_id in self.cancelled:
            return "cancelled"
        fate = self.fates.get(list(self.jobs).index(job_id), "completed")
        if fate == "dropped":
            raise requests.ConnectionError(f"connection reset for {TOKEN}")
        if fate == "interrupted":
            raise KeyboardInterrupt
        return fate

    def cancel(self, job_id):
        if not self.can_cancel:
            raise requests.ConnectionError("connection reset")
        self.cancelled.append(job_id)
        return {}


class HttpCloud(Cloud):
    """`routes` maps "METHOD path", as a pattern, to a function of the request and its groups."""

    def install(self, monkeypatch):
        monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", self.send)

    def send(self, request, **_):
        asked = f"{request.method} {urlsplit(request.url).path}"
        for pattern, answer in self.routes().items():
            if match := re.fullmatch(pattern, asked):
                body, response = answer(request, *match.groups()), requests.Response()
                response.status_code, response.url, response.request = 200, request.url, request
                response.headers["Content-Type"] = "application/json"
                response._content = (body if isinstance(body, str) else json.dumps(body)).encode()
                return response
        raise AssertionError(f"the mock has no {asked}")
