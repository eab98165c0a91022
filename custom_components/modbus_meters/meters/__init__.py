"""What the registers mean. Uses the bus, and knows no Home Assistant.

Each family has a folder, and so has each capability that needs several files. The rest:

- What tables are made of: meter, fields, quantities, codecs, alternatives, controls.
- Asking a meter: registers, writable.
- Finding one: registry, sweep, detection, probing, naming, sense.
- Polling it: poller, presence, verification, reader, obstacles, freshness, values.
- Believing it: fillers, judging, counters.
- Changing it: commands, changes, resets, outcome, readback.
- Reporting on it: snapshot.
"""
