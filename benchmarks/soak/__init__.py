"""Long trials of what an overnight run promises: python -m benchmarks.soak [kills] [aborts] [faults]"""
