"""Shares one budget among groups. These frames have one row for each group."""

from pyspark.sql import Column, DataFrame, Window
from pyspark.sql import functions as f

from .grouping import GROUP


def first_shares(needs: DataFrame, budget: int) -> DataFrame:
    """Adds `share`, in proportion to `need`."""
    return needs.withColumn("share", _split(f.lit(budget), f.col("need")).cast("long"))


def final_shares(jobs: DataFrame) -> DataFrame:
    """Adds `total`: groups that used up their share also get what the others left.

    Spending beyond the share, by an earlier attempt, does not change the outcome.
    """
    left_over = f.sum(f.greatest(f.col("share") - f.col("spent"), f.lit(0))).over(
        Window.partitionBy()
    )
    need = f.when(f.col("spent") >= f.col("share"), f.col("need")).otherwise(0)
    return jobs.withColumn("total", f.col("share") + _split(left_over, need))


def _split(amount: Column, weight: Column) -> Column:
    """Whole numbers that add up to `amount`, as differences of rounded running totals."""
    weight = weight.cast("decimal(18, 0)")
    whole = f.greatest(f.sum(weight).over(Window.partitionBy()), f.lit(1))
    running = f.sum(weight).over(Window.orderBy(GROUP))
    return f.call_function("div", amount * running, whole) - f.call_function(
        "div", amount * (running - weight), whole
    )
