"""Other people's IEC 61850 stacks, each run as a process of its own."""

import json
import math
import signal
import sys
import threading
import time

AMPERES, SHIFTS = (500, 400, 300), (0, -120, 120)
ENDS = {"MU_L": 1, "MU_R": -1}


def subscribe(interface, gocb_ref):
    from pyiec61850.goose import GooseSubscriber

    subscriber = GooseSubscriber(interface, gocb_ref)
    subscriber.set_listener(lambda m: print(json.dumps(m.values, default=str), flush=True))
    subscriber.start()
    print("ready", flush=True)
    signal.pause()


def read_sv(interface):
    from pyiec61850.sv import SVSubscriber

    subscriber = SVSubscriber(interface)
    subscriber.set_app_id(0x4000)
    subscriber.set_listener(
        lambda m: print(json.dumps([m.sv_id, m.smp_cnt, m.values[0]]), flush=True)
    )
    subscriber.start()
    print("ready", flush=True)
    signal.pause()


def libiec61850(interface):
    """Both ends in one frame, as that library's own example has them, with its own counter."""
    import pyiec61850.pyiec61850 as c

    publisher = c.SVPublisher_create(None, interface)
    asdus = {sign: c.SVPublisher_addASDU(publisher, name, None, 1) for name, sign in ENDS.items()}
    for asdu in asdus.values():
        for _ in range(8):
            c.SVPublisher_ASDU_addINT32(asdu)
            c.SVPublisher_ASDU_addQuality(asdu)
    c.SVPublisher_setupComplete(publisher)
    start_s = time.monotonic()
    for k in range(4000 * 60):
        for sign, asdu in asdus.items():
            c.SVPublisher_ASDU_setSmpSynch(asdu, 2)
            for p, shift in enumerate(SHIFTS):
                wave = math.sqrt(2) * math.sin(math.tau * k / 80 + math.radians(shift))
                c.SVPublisher_ASDU_setINT32(asdu, 8 * p, round(sign * AMPERES[p] * wave * 1e3))
                c.SVPublisher_ASDU_setINT32(asdu, 8 * p + 32, round(100e3 * wave * 100))
            for channel in range(8):
                c.SVPublisher_ASDU_setQuality(asdu, 8 * channel + 4, 0)
            c.SVPublisher_ASDU_increaseSmpCnt(asdu)
        time.sleep(max(0, start_s + k / 4000 - time.monotonic()))
        c.SVPublisher_publish(publisher)


def open61850(interface):
    from open61850.sv_publisher import Publisher, SvStream, Wave

    publisher = Publisher(interface, rate=4000, asdus_per_frame=2, engine="python")
    for name, sign in ENDS.items():
        currents = [
            Wave(sign * a * math.sqrt(2), s, scale=1e3)
            for a, s in zip(AMPERES, SHIFTS, strict=True)
        ]
        voltages = [Wave(100e3 * math.sqrt(2), shift, scale=100) for shift in SHIFTS]
        waves = [*currents, Wave(), *voltages, Wave()]
        publisher.add(
            SvStream(name, 0x4000, "01:0c:cd:04:00:01", "02:00:00:00:00:01", waves, smp_synch=2)
        )
    publisher.start()
    time.sleep(60)


def overcurrent_relay(interface):
    """Trips three poles while phase A of MU_L is above 3 kA, and prints its breaker's GOOSE."""
    import pyiec61850.pyiec61850 as c
    from pyiec61850.goose import GooseSubscriber
    from pyiec61850.sv import SVSubscriber

    address = c.CommParameters()
    address.appId, address.vlanPriority = 0x3001, 4
    c.CommParameters_setDstAddress(address, 0x01, 0x0C, 0xCD, 0x01, 0x00, 0x33)
    publisher = c.GoosePublisher_create(address, interface)
    c.GoosePublisher_setGoCbRef(publisher, "OTHERLD0/LLN0$GO$gcb1")
    c.GoosePublisher_setDataSetRef(publisher, "OTHERLD0/LLN0$ds1")
    c.GoosePublisher_setConfRev(publisher, 1)
    c.GoosePublisher_setTimeAllowedToLive(publisher, 2000)
    values, trip = c.LinkedList_create(), c.MmsValue_newBoolean(False)
    for value in c.MmsValue_newIntegerFromInt32(7), trip:
        c.LinkedList_add(values, value)
    heavy = threading.Event()
    samples = SVSubscriber(interface)
    samples.set_app_id(0x4000)
    samples.set_listener(lambda m: m.sv_id == "MU_L" and abs(m.values[0]) > 3e6 and heavy.set())
    samples.start()
    positions = GooseSubscriber(interface, "RIGCB_L/LLN0$GO$gcbPos")
    positions.set_listener(lambda m: print(json.dumps(m.values, default=str), flush=True))
    positions.start()
    print("ready", flush=True)
    while not heavy.wait(0.2):
        c.GoosePublisher_publish(publisher, values)
    c.MmsValue_setBoolean(trip, True)
    c.GoosePublisher_increaseStNum(publisher)
    while True:
        c.GoosePublisher_publish(publisher, values)
        time.sleep(0.2)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
