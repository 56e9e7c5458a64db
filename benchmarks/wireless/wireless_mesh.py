"""Both phases on mesh-8 with the defaults, and Table 4.5 of the thesis with its settings."""

from statistics import mean, stdev

from gridtide.runtime.wireless import load_mesh, run_mesh
from gridtide.studies.experiments.chapter4 import reproduce_chapter4


def main() -> bool:
    run = run_mesh(load_mesh("mesh-8"))
    offline, online = run.result["offline"], run.result["online"]
    delivered = online["delivered"] / online["offered"]
    growth = online["backlog_last_quarter"] / online["backlog_second_quarter"]
    study = reproduce_chapter4(variants=())
    worst = max(abs(mean(row["by_seed"]) - row["published"]) for row in study["table_4_5"])

    print("Table 4.5   published    mean  deviation")
    for row in study["table_4_5"]:
        ours = f"{mean(row['by_seed']):>7.1f} {stdev(row['by_seed']):>10.1f}"
        print(f"{' to '.join(row['link']):<11} {row['published']:>9.1f} {ours}")
    for name, design in study["designs"].items():
        print(f"{name}: objective {design['objective']:.1f}, violation {design['violation']:.3f}")
    print(f"\nWith the defaults: {run.backlog_trend()}")
    checks = [
        ("objective, nats", offline["objective"], ">= -162", offline["objective"] >= -162),
        ("violation", offline["violation"], "< 0.05", offline["violation"] < 0.05),
        ("share delivered", delivered, ">= 0.98", delivered >= 0.98),
        # A backlog that grew steadily would give 2.3, and a steady one wanders by a few percent.
        ("backlog, last over second quarter", growth, "<= 1.1", growth <= 1.1),
        ("Table 4.5, worst mean miss, points", worst, "<= 3", worst <= 3),
    ]
    for name, figure, target, met in checks:
        print(f"{name:<34} {figure:>10.4f}   {target:<8} {'met' if met else 'MISSED'}")
    return all(met for *_, met in checks)


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
