"""HITRANonline and the NIST WebBook on loopback, with made-up data and faults to order.

The routes and the replies' layout follow the sources of HAPI, HAPI2 (web/api.py, db/models.py) and pyLBL.
"""

import json
import threading
from contextlib import suppress
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from sof.spectroscopy.partition import quiet_hapi
from tests.library import made_up

KEY = "0a1b2c3d-made-up-key-4e5f6a7b8c9d"
NIST_GASES = {
    "106-97-8": ("Butane", "C4 H10"),
    "74-85-1": ("Ethylene", "C2 H4"),
    "64-17-5": ("Ethanol", "C2 H6 O"),
}
RESOLUTIONS = (1.929, 0.964, 0.482, 0.241, 0.125)
MOLECULES = {
    27: ("Ethane", "C2H6", "74-84-0"), 137: ("Propane", "C3H8", "74-98-6"), 400: ("Cyclopropane", "C3H6", "75-19-4"),
    416: ("Propylene", "C3H6", "115-07-1"), 500: ("Neopentane", "C5H12", "463-82-1"),
    501: ("n-Pentane", "C5H12", "109-66-0"), 502: ("Pentane, 2,2,4-trimethyl-", "C8H18", "540-84-1"),
    503: ("n-Octane", "C8H18", "111-65-9"), 504: ("Toluene", "C7H8", "108-88-3"),
}  # fmt: skip
# Kelvin, torr and broadener. The last three suit a survey.
SETS = (
    (700.0, 760.0, "N2"), (296.0, 760.0, "He"), (290.0, 760.0, "Ar"), (288.0, 0.0, None), (287.0, 85.0, "N2"),
    (200.0, 760.0, "air"), (278.1, 760.0, "N2"), (298.1, 760.0, "N2"), (323.1, 760.0, "N2"),
)  # fmt: skip
RECORD_BYTES = 161


class StandIn(ThreadingHTTPServer):
    """`faults` maps a piece of a request's path to what goes wrong with it: always, or from a list in turn."""

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        self.requests = []
        self.faults = {}
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        fault = next((fault for piece, fault in self.server.faults.items() if piece in self.path), None)
        if isinstance(fault, list):
            fault = fault.pop(0) if fault else None
        if self.path.startswith("/api/") and KEY not in self.path:
            fault = 403
        if isinstance(fault, int):
            self.send_error(fault, explain=self.path)
        elif fault == "silence":
            self.server.closing.wait()
        elif fault != "hang up":
            with suppress(OSError):  # the client has given up
                self.answer(fault if isinstance(fault, bytes) else self.body(fault).encode(), fault)

    def answer(self, body, fault):
        fault = fault if isinstance(fault, str) else ""
        self.send_response(200)
        if fault.startswith("chunked"):
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%s\r\n%s" % (len(body), body, b"" if "cut" in fault else b"0\r\n\r\n")
        elif not fault.startswith("unframed"):
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if fault == "trickle":
            for byte in body:
                self.wfile.write(bytes([byte]))
                self.server.closing.wait(0.02)
            return
        body = memoryview(body)  # copies would count in the test of memory
        half = body[: len(body) // RECORD_BYTES // 2 * RECORD_BYTES]
        ends = {"cut": half, "stall": half, "unframed and cut": body[:-50]}
        self.wfile.write(half if "between records" in fault else ends.get(fault, body))
        if fault == "stall":
            self.server.closing.wait()

    def body(self, fault):
        route = urlsplit(self.path).path
        query = {key: values[0] for key, values in parse_qs(urlsplit(self.path).query).items()}
        if route == "/lbl/api":
            low = 0 if "whatever the range" in str(fault) else float(query["numin"])
            records = band_of(quiet_hapi().ISO_ID[int(query["iso_ids_list"].split(",")[0])][0])
            return "".join(record for record in records if float(record[3:15]) >= low)
        if route == f"/api/v2/{KEY}/molecules":
            return listing("Molecule", [molecule(number) for number in MOLECULES])
        if route == f"/api/v2/{KEY}/cross-sections":
            number = int(query["molecule_id__in"])
            return listing(
                "CrossSection", [offer(number, at) for at in range(len(SETS))] if number in MOLECULES else []
            )
        if route.startswith("/data/xsec/"):
            number, at = map(int, unquote(route).removesuffix(".xsc").split("_")[-2:])
            name, formula, _ = MOLECULES[number]
            return made_up.xsc(formula, name, kelvin=SETS[at][0], torr=SETS[at][1])
        return nist_body(route, query)

    def log_message(self, *_):
        pass


@cache
def band_of(molecule_id):
    return made_up.par_band(molecule_id, 950).splitlines(keepends=True)


def listing(kind, data):
    return json.dumps({"status": "OK", "content": {"class": kind, "format": "json", "data": data}})


def molecule(number):
    name, formula, cas = MOLECULES[number]
    aliases = [{"alias": formula, "type": "formula"}, {"alias": cas, "type": "cas"}]
    return {"id": number, "common_name": name, "ordinary_formula": formula, "aliases": aliases}


def offer(number, at):
    kelvin, torr, broadener = SETS[at]
    return {
        "id": 10 * number + at, "molecule_alias": MOLECULES[number][0], "numin": 900.0, "numax": 1000.0,
        "npnts": 1001, "temperature": kelvin, "pressure": torr, "resolution": 0.112, "broadener": broadener,
        "filename": f"{MOLECULES[number][1]}_{kelvin}K-{torr}Torr_{number}_{at}.xsc",
    }  # fmt: skip


def nist_body(route, query):
    if route == "/chemistry/quant-ir/":
        links = "\n".join(
            f'<a href="../../cgi/cbook.cgi?ID={cas}&amp;Type=IR-SPEC&amp;Index=QUANT-IR,{index}#IR-SPEC">{size}</a>'
            for cas in NIST_GASES
            for index, size in enumerate(RESOLUTIONS * 2)
        )
        return f"<html>{links}</html>"
    if "ID" in query:
        index = 3 + int(query["Index"].removeprefix("QUANT-IR,"))
        link = f"/cgi/cbook.cgi?JCAMP=C{query['ID'].replace('-', '')}&amp;Index={index}&amp;Type=IR"
        return f"<script>display_jcamp('{link}', null);</script>"
    cas = next(cas for cas in NIST_GASES if "C" + cas.replace("-", "") == query["JCAMP"])
    return made_up.nist(NIST_GASES[cas][0], cas, NIST_GASES[cas][1], RESOLUTIONS[int(query["Index"]) - 3])
