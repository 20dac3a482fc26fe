"""Speed beside QuantLib, and long sweeps for faults. See docs/performance.md and docs/accuracy.md."""
