"""The compiled reader for JSON, line protocol, bare numbers, Protobuf and Sparkplug B.

It reads a message exactly as the general reader would, or else hands all of it over. It knows
nothing of names or selection: it gathers the raw bytes that decide them into a key, and asks the
general reader's own code once for each new key. A chunk of records passes through three kernels:

1. a scanner (json_scanner, line_scanner, or one in `binary`) turns each value into a candidate;
2. key_table finds each key's meaning, and key_meanings works out the new ones in Python;
3. gathering keeps the candidates that are readings.

Two more steps serve only some monitors. Before the scanner, `unwrapping` writes Connect's envelopes
and embedded JSON out as plain JSON. After it, `local_times` applies the monitor's zone.
"""
