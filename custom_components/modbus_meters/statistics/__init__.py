"""All that touches the recorder: imported history, and the sums of the sensors."""
