"""A thousand sockets on one web process."""

import json
import resource
import sys
from pathlib import Path

from tests.support.installation import eventually, free_port, is_listening

HERE = Path(__file__).parent
PEOPLE = 10
SIGN_EVERYONE_IN = f"""
from django.test import Client
from portfolio.models import Portfolio, User
for index in range({PEOPLE}):
    user, client = User.objects.create(username=f"viewer{{index}}"), Client()
    Portfolio.objects.get().memberships.create(user=user, role="viewer")
    client.force_login(user)
    print(client.session.session_key)
"""


def watch(installation, server, port, sessions, once_subscribed=lambda: None):
    crowd = installation.spawn(
        [sys.executable, HERE / "crowd.py", str(server.popen.pid), str(port), *sessions]
    )
    crowd.wait_for("subscribed")
    once_subscribed()
    crowd.popen.wait(120)
    return json.loads(crowd.wait_for("result (.*)"))


def test_a_thousand_viewers(scaled, remote, sim, report):
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    scaled.connect(remote)
    scaled.run("sync")
    sessions = scaled.run("shell", "-v0", "-c", SIGN_EVERYONE_IN).stdout.split()
    sim.bitso.stream.frames_per_second = 50
    server, feed = scaled.serve(), scaled.start_feed()
    cpu, p99, rate, frame = watch(scaled, server, scaled.url.rpartition(":")[2], sessions)
    for process in (server, feed, scaled.worker, scaled.beat):
        process.kill()

    port, plain = free_port(), [sys.executable, HERE / "plain_group_send.py"]
    redis_url = scaled.environment["REDIS_URL"]
    server = scaled.spawn([*plain, "serve", redis_url, str(port)])
    eventually(lambda: is_listening(port))
    plain_cpu, plain_p99, plain_rate, _ = watch(
        scaled, server, port, sessions, lambda: scaled.spawn([*plain, "publish", redis_url, frame])
    )

    ours, theirs = f"{cpu:.0f} µs at {rate:.1f} Hz", f"group_send's {plain_cpu:.0f} µs at {plain_rate:.1f} Hz"
    report(f"CPU for a viewer's frame of {len(frame)} bytes", ours, theirs, cpu / plain_cpu, at_most=0.167)
    report(
        "p99 delay",
        f"{p99:.0f} ms (group_send's is {plain_p99:.0f})",
        "the 150 allowed",
        p99 / 150,
        at_most=1,
    )
