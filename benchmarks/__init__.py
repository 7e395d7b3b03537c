"""Speed, as ratios to fair baselines measured in the same run. See docs/performance.md."""
