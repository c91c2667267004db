"""Checks of what decides a host's latency."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from ied.daemon.loop import clock_error_us
from ied.daemon.realtime import fair_server_ms_per_s, throttled_ms_per_s
from ied.doctor.finding import Finding
from ied.settings.relay import Realtime

CPUS = Path("/sys/devices/system/cpu")
_IPC_LOCK, _SYS_NICE = 14, 23
_LOCKED_BYTES = 512 << 20  # all that the daemon maps counts, used or not


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def _is_capable(bit: int) -> bool:
    """In a user namespace these rights do not reach the scheduler or the memory."""
    held = _read(Path("/proc/self/status")).partition("CapEff:")[2].split()
    on_the_host = _read(Path("/proc/self/uid_map")).split() in ([], ["0", "0", "4294967295"])
    return on_the_host and bool(held and int(held[0], 16) >> bit & 1)


def _allows(limit: int, wanted: int) -> bool:
    soft = resource.getrlimit(limit)[0]
    return soft == resource.RLIM_INFINITY or soft >= wanted


def priority(realtime: Realtime) -> Finding:
    wanted = realtime.priority or 50
    if not (_is_capable(_SYS_NICE) or _allows(resource.RLIMIT_RTPRIO, wanted)):
        cure = "grant CAP_SYS_NICE, or raise the rtprio limit (LimitRTPRIO= under systemd)"
        return Finding("priority", f"real-time priority {wanted} is not allowed", cure)
    if not realtime.priority:
        return Finding(
            "priority", "real-time priority is not asked for", "set realtime.priority = 50"
        )
    return Finding("priority", f"real-time priority {wanted} is allowed")


def memory(realtime: Realtime) -> Finding:
    if not (_is_capable(_IPC_LOCK) or _allows(resource.RLIMIT_MEMLOCK, _LOCKED_BYTES)):
        cure = "grant CAP_IPC_LOCK, or raise the memlock limit (LimitMEMLOCK= under systemd)"
        return Finding("memory", "the limit on locked memory is too low", cure)
    if not realtime.lock_memory:
        return Finding("memory", "it may be paged out", "set realtime.lock_memory = true")
    return Finding("memory", "it can be locked")


def throttling(realtime: Realtime) -> Finding:
    if not (pause_ms := throttled_ms_per_s()):
        return Finding("throttling", "real-time threads are not throttled")
    what = f"a real-time thread that never sleeps is stopped for {pause_ms:g} ms a second"
    if realtime.wait == "spin" and realtime.priority:
        return Finding("throttling", what, "run `sysctl kernel.sched_rt_runtime_us=-1`")
    return Finding("throttling", f"{what}; these settings make no such thread")


def fair_server(realtime: Realtime) -> Finding:
    if not (pause_ms := fair_server_ms_per_s(realtime.cpu, os.uname().release)):
        return Finding("fair_server", "none takes time from real-time threads")
    what = (
        f"an ordinary task may take {pause_ms:g} ms a second from a spinning real-time thread "
        "on its core, whatever sched_rt_runtime_us is"
    )
    if realtime.wait == "spin" and realtime.priority:
        path = f"/sys/kernel/debug/sched/fair_server/cpu{realtime.cpu or 0}/runtime"
        return Finding("fair_server", what, f"keep all else off that core, and write 0 to {path}")
    return Finding("fair_server", f"{what}; these settings make no such thread")


def preemption() -> Finding:
    version = os.uname().version.split()
    if "PREEMPT_RT" in version:
        return Finding("preemption", "this is a PREEMPT_RT kernel")
    cure = "boot a PREEMPT_RT kernel (Debian: linux-image-rt-amd64)"
    if "PREEMPT_DYNAMIC" not in version:
        kind = "preemptible, but not PREEMPT_RT" if "PREEMPT" in version else "not preemptible"
        return Finding("preemption", f"this kernel is {kind}", cure)
    if "preempt=full" not in _read(Path("/proc/cmdline")).split():
        cure += ", or at least this one with preempt=full"
    return Finding("preemption", "this kernel is PREEMPT_DYNAMIC, not PREEMPT_RT", cure)


def _cpu_list(text: str) -> set[int]:
    ranges = [part.split("-") for part in text.split(",") if part]
    return {cpu for ends in ranges for cpu in range(int(ends[0]), int(ends[-1]) + 1)}


def isolation(realtime: Realtime) -> Finding:
    cpu, isolated = realtime.cpu, _cpu_list(_read(CPUS / "isolated"))
    online = _cpu_list(_read(CPUS / "online")) or os.sched_getaffinity(0)
    if cpu in isolated:
        return Finding("isolation", f"CPU {cpu} is isolated")
    if cpu is not None and cpu not in online:
        return Finding(
            "isolation", f"there is no CPU {cpu}", f"set realtime.cpu to one of {sorted(online)}"
        )
    what = "the relay has no core of its own" if cpu is None else f"CPU {cpu} is shared"
    if isolated:
        return Finding("isolation", what, f"set realtime.cpu = {max(isolated)}, which is isolated")
    if len(online) == 1:
        return Finding("isolation", what, "use a host with two cores or more")
    core = cpu or max(online)
    boot = f"isolcpus={core} nohz_full={core} rcu_nocbs={core}"
    return Finding("isolation", what, f"boot with `{boot}`, and set realtime.cpu = {core}")


def governor(realtime: Realtime) -> Finding:
    core = "[0-9]*" if realtime.cpu is None else realtime.cpu
    found = {_read(path) for path in CPUS.glob(f"cpu{core}/cpufreq/scaling_governor")}
    if slow := found - {"performance"}:
        cure = "run `cpupower frequency-set --governor performance`"
        return Finding("governor", f"the CPU's speed varies ({', '.join(sorted(slow))})", cure)
    return Finding(
        "governor", "performance" if found else "this kernel does not set the CPU's speed"
    )


def clock() -> Finding:
    if (error_us := clock_error_us()) is None:
        return Finding(
            "clock",
            "it is not synchronised; time stamps say so, and tripping does not depend on it",
            "run chrony, or ptp4l and phc2sys on the rig's PTP clock",
        )
    return Finding("clock", f"it is synchronised to about {error_us} µs")


def examine(realtime: Realtime) -> Iterator[Finding]:
    yield from (check(realtime) for check in (priority, memory, throttling, fair_server))
    yield preemption()
    yield from (check(realtime) for check in (isolation, governor))
    yield clock()
