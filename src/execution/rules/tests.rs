use std::collections::BTreeSet;

use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;

use super::*;

/// DataFusion's rules that do not run as they are, each with the reason.
const LEFT_OUT: &[(&str, &str)] = &[
    ("resolve_grouping_function", "The analyzer expands grouping sets."),
    ("rewrite_set_comparison", "Spark has no `= ANY` with a subquery."),
    ("unions_to_filter", "It is an experiment, which DataFusion has switched off."),
    ("simplify_expressions", "It merges `IN` lists without regard to NULL. `simplify` hides them from it."),
    ("replace_distinct_aggregate", "It derives false unique keys as it goes, and drops a `DISTINCT` by them."),
    ("decorrelate_predicate_subquery", "The analyzer makes joins of `IN` and `EXISTS`."),
    ("scalar_subquery_to_join", "It is wrong where an expression over the aggregates of no rows is not NULL."),
    ("decorrelate_lateral_join", "The analyzer makes plain joins of lateral ones."),
    ("extract_equijoin_predicate", "It adds the keys of `=` to a join whose keys are null-safe."),
    ("eliminate_duplicated_expr", "It drops sort keys by unique keys, for little gain."),
    ("filter_null_join_keys", "DataFusion has it switched off."),
    ("push_down_filter", "It moves a filter below an aggregation without keys. `filters` guards it."),
    ("single_distinct_aggregation_to_group_by", "It passes over an aggregate that has an alias, as all of ours do."),
    ("eliminate_group_by_constant", "It passes over keys that are columns, as all of ours are."),
    ("extract_leaf_expressions", "It moves only DataFusion's `get_field`, which we do not call."),
    ("push_down_leaf_projections", "It moves only DataFusion's `get_field`, which we do not call."),
    ("OutputRequirements", "It serves only `EnsureRequirements`."),
    ("EnsureRequirements", "It moves a sort below an offset, and drops those that false constants seem to satisfy."),
    ("aggregate_statistics", "It trusts each operator's statistics. `planning` answers from the footers."),
    ("join_selection", "`planning` chooses the sides."),
    ("FilterPushdown", "It goes past every operator. `scan_filters` gives it only a filter with its scan."),
    ("FilterPushdown(Post)", "Our joins and sorts hand their keys to the scans themselves."),
    ("WindowTopN", "DataFusion has it switched off."),
    ("OptimizeAggregateOrder", "It trusts the order that an input claims."),
    ("ProjectionPushdown", "It computes a projection before the filter under it, and fails on rows that are left out."),
    ("LimitAggregation", "It drops groups early, past operators that it knows only by their claims."),
    ("LimitPushPastWindows", "It starves a window that looks ahead from under another."),
    ("HashJoinBuffering", "DataFusion has it switched off."),
    ("LimitPushdown", "The logical rule has moved the limits, and a limit stops what is under it."),
    ("TopKRepartition", "It trusts the partitioning that an input claims."),
    ("PushdownSort", "It trusts the statistics of files, which our scans judge by their own rules."),
];

#[test]
fn each_rule_of_datafusion_is_run_or_left_out_by_name() {
    let mut theirs = BTreeSet::new();
    theirs.extend(Analyzer::new().rules.iter().map(|rule| rule.name().to_owned()));
    theirs.extend(Optimizer::new().rules.iter().map(|rule| rule.name().to_owned()));
    theirs.extend(PhysicalOptimizer::new().rules.iter().map(|rule| rule.name().to_owned()));

    let mut ours = BTreeSet::new();
    ours.extend(analyzer_rules().iter().map(|rule| rule.name().to_owned()));
    ours.extend(logical_rules(Rewrites::On).iter().map(|rule| rule.name().to_owned()));
    ours.extend(physical_rules(Rewrites::On, Spilling::Usual).iter().map(|rule| rule.name().to_owned()));

    let not_run: BTreeSet<&str> = theirs.difference(&ours).map(String::as_str).collect();
    let left_out: BTreeSet<&str> = LEFT_OUT.iter().map(|(name, _)| *name).collect();
    assert_eq!(not_run, left_out);
}
