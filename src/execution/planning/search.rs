//! Finds the cheapest order of a graph's joins: by trying all for a few inputs, and greedily down to that many.

use std::rc::Rc;

use datafusion::common::{DFSchema, JoinType};

use super::HasRanges;
use super::estimate::{Domain, Estimate, Size};
use super::graph::{Graph, Inputs, Test, Tree};

const EXHAUSTIVE_INPUTS: usize = 9;
/// The costs of a row, where giving one costs 1. Scans drop most streamed rows that have no partner.
const HELD_COST: f64 = 2.0;
const STREAMED_COST: f64 = 0.25;
/// On a cluster, for a held row that must go to other tasks.
const MOVED_COST: f64 = 4.0;

#[derive(Clone)]
pub(super) struct Candidate {
    pub tree: Rc<Tree>,
    pub size: Size,
    cost: f64,
    /// For each class that it has a member of.
    domains: Vec<Option<Domain>>,
    /// A bit for each class by whose ranges its rows can be shared out.
    ranged: u64,
}

pub(super) struct Search<'a> {
    graph: &'a Graph,
    /// For each condition.
    shares: Vec<f64>,
    /// For each input, the keys of its test.
    tested: Vec<Vec<(Domain, Domain)>>,
    moved_cost: f64,
}

/// `all` has the columns of every input, which `schema` names.
pub(super) fn cheapest(
    graph: &Graph,
    sizes: &[Size],
    all: &Estimate,
    schema: &DFSchema,
    has_ranges: HasRanges,
) -> Option<Candidate> {
    let domain = |expr| all.domain(expr, schema);
    let tested = graph.inputs.iter().map(|input| {
        input.test.iter().flat_map(|test| &test.on).map(|(left, right)| (domain(left), domain(right))).collect()
    });
    let shares = graph.conditions.iter().map(|(_, condition)| all.share(condition, schema));
    let ranged = ranged_classes(graph, has_ranges);
    let moved_cost = if ranged.iter().any(|classes| *classes != 0) { MOVED_COST } else { 0.0 };
    let search = Search { graph, shares: shares.collect(), tested: tested.collect(), moved_cost };
    let alone = |(at, size): (usize, &Size)| {
        let member =
            |class: &'_ Vec<_>| class.iter().find(|(input, _)| *input == at).map(|(_, own)| all.domain(own, schema));
        let domains = graph.classes.iter().map(member).collect();
        Candidate { tree: Rc::new(Tree::Input(at)), size: *size, cost: 0.0, domains, ranged: ranged[at] }
    };
    let mut parts = Vec::from_iter(sizes.iter().enumerate().map(alone));
    while parts.len() > 1 {
        if let Some(best) = (parts.len() <= EXHAUSTIVE_INPUTS).then(|| search.exhaustive(&parts)).flatten() {
            return Some(best);
        }
        search.join_smallest(&mut parts, false).or_else(|| search.join_smallest(&mut parts, true))?;
    }
    parts.pop()
}

/// For each input, the classes in which it and another have ranges, so that no row need move to join them.
fn ranged_classes(graph: &Graph, has_ranges: HasRanges) -> Vec<u64> {
    let mut ranged = vec![0; graph.inputs.len()];
    for (class, bit) in graph.classes.iter().zip(0..u64::BITS) {
        let members =
            class.iter().filter(|(at, key)| has_ranges.is_some_and(|test| test(&graph.inputs[*at].plan, key)));
        if let members @ [_, _, ..] = &Vec::from_iter(members)[..] {
            members.iter().for_each(|(at, _)| ranged[*at] |= 1 << bit);
        }
    }
    ranged
}

impl Search<'_> {
    fn test_of(&self, side: &Candidate) -> Option<(&Test, &[(Domain, Domain)])> {
        let Tree::Input(at) = *side.tree else { return None };
        Some((self.graph.inputs[at].test.as_ref()?, &self.tested[at]))
    }

    /// `None` if they cannot be joined, or only as a product where that is not allowed.
    fn size_of(&self, one: &Candidate, other: &Candidate, allows_product: bool) -> Option<Size> {
        let (inputs, others): (Inputs, Inputs) = (one.tree.inputs(), other.tree.inputs());
        match (self.test_of(one), self.test_of(other)) {
            (Some(_), Some(_)) => None,
            (Some(_), None) => self.size_of(other, one, allows_product),
            (None, Some((test, keys))) => {
                (test.needs & !inputs == 0).then(|| one.size.tested(other.size, keys, test.kind == JoinType::LeftAnti))
            }
            (None, None) => {
                let keys = || one.domains.iter().zip(&other.domains).filter_map(|(own, other)| own.zip(*other));
                let conditions = || self.graph.between(inputs, others);
                let is_key = |at: usize| self.graph.as_keys(&self.graph.conditions[at].1, inputs, others).is_some();
                let share = || conditions().map(|at| self.shares[at]).product();
                (allows_product || keys().next().is_some() || conditions().any(is_key))
                    .then(|| one.size.joined(other.size, keys()).times(share()))
            }
        }
    }

    /// The result's, unless rows must move. A test is taken to leave the tested rows where they are.
    fn ranged_in_place(&self, one: &Candidate, other: &Candidate) -> Option<u64> {
        match self.test_of(one).or(self.test_of(other)) {
            Some(_) => Some(one.ranged | other.ranged),
            None => Some(one.ranged & other.ranged).filter(|shared| *shared != 0),
        }
    }

    fn cost_of(&self, one: &Candidate, other: &Candidate, size: Size) -> f64 {
        let (held, streamed) = (one.size.rows.min(other.size.rows), one.size.rows.max(other.size.rows));
        let moved = if self.ranged_in_place(one, other).is_some() { 0.0 } else { self.moved_cost };
        one.cost + other.cost + size.rows + held * (HELD_COST + moved) + streamed * STREAMED_COST
    }

    /// Of two equal sides the later is held, so that rows keep the order of the earlier.
    fn joined(&self, one: &Candidate, other: &Candidate, size: Size) -> Candidate {
        let order = |side: &Candidate| (side.size.rows, -f64::from(side.tree.inputs().trailing_zeros()));
        let sides = if order(one) < order(other) { [one, other] } else { [other, one] };
        let shared = |(own, other): (&Option<Domain>, &Option<Domain>)| match (*own, *other) {
            (Some(own), Some(other)) => Some(own.shared_with(other)),
            (own, other) => own.or(other),
        };
        Candidate {
            tree: Rc::new(Tree::Join(one.tree.inputs() | other.tree.inputs(), sides.map(|side| side.tree.clone()))),
            size,
            cost: self.cost_of(one, other, size),
            domains: one.domains.iter().zip(&other.domains).map(shared).collect(),
            ranged: self.ranged_in_place(one, other).unwrap_or(sides[1].ranged),
        }
    }

    fn join_smallest(&self, parts: &mut Vec<Candidate>, allows_product: bool) -> Option<()> {
        let pairs = (0..parts.len()).flat_map(|other| (0..other).map(move |one| (one, other)));
        let sized = pairs
            .filter_map(|(one, other)| Some((one, other, self.size_of(&parts[one], &parts[other], allows_product)?)));
        let (one, other, size) = sized.min_by(|a, b| a.2.rows.total_cmp(&b.2.rows))?;
        let other = parts.remove(other);
        parts[one] = self.joined(&parts[one], &other, size);
        Some(())
    }

    /// The best for each set of parts, from those of its two halves. `None` if it needs a product.
    fn exhaustive(&self, parts: &[Candidate]) -> Option<Candidate> {
        let mut best: Vec<Option<Candidate>> = vec![None; 1 << parts.len()];
        for set in 1..best.len() {
            let halves =
                std::iter::successors(Some(set), |half| Some((half - 1) & set).filter(|next| *next > set ^ next));
            let splits = halves.skip(1).filter_map(|half| {
                let (one, other) = (best[half].as_ref()?, best[set ^ half].as_ref()?);
                self.size_of(one, other, false).map(|size| (self.cost_of(one, other, size), one, other, size))
            });
            best[set] = match splits.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((_, one, other, size)) => Some(self.joined(one, other, size)),
                None => set.is_power_of_two().then(|| parts[set.ilog2() as usize].clone()),
            };
        }
        best.pop().flatten()
    }
}
