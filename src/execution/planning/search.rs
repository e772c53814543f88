//! Finds the cheapest order of a graph's joins: by trying all for a few inputs, and greedily down to that many.

use std::rc::Rc;

use datafusion::common::{DFSchema, JoinType};

use super::estimate::{Domain, Estimate, Size};
use super::graph::{Graph, Inputs, Tree};

const EXHAUSTIVE_INPUTS: usize = 9;
/// The costs of a row, where giving one costs 1. Scans drop most streamed rows that have no partner.
const HELD_COST: f64 = 2.0;
const STREAMED_COST: f64 = 0.25;

#[derive(Clone)]
pub(super) struct Candidate {
    pub tree: Rc<Tree>,
    pub size: Size,
    cost: f64,
    /// For each class that it has a member of.
    domains: Vec<Option<Domain>>,
}

pub(super) struct Search<'a> {
    graph: &'a Graph,
    /// For each condition.
    shares: Vec<f64>,
    /// For each input, the keys of its test.
    tested: Vec<Vec<(Domain, Domain)>>,
}

/// `all` has the columns of every input, which `schema` names.
pub(super) fn cheapest(graph: &Graph, sizes: &[Size], all: &Estimate, schema: &DFSchema) -> Option<Candidate> {
    let domain = |expr| all.domain(expr, schema);
    let tested = graph.inputs.iter().map(|input| {
        input.test.iter().flat_map(|test| &test.on).map(|(left, right)| (domain(left), domain(right))).collect()
    });
    let shares = graph.conditions.iter().map(|(_, condition)| all.share(condition, schema));
    let search = Search { graph, shares: shares.collect(), tested: tested.collect() };
    let alone = |(at, size): (usize, &Size)| {
        let member =
            |class: &'_ Vec<_>| class.iter().find(|(input, _)| *input == at).map(|(_, own)| all.domain(own, schema));
        let domains = graph.classes.iter().map(member).collect();
        Candidate { tree: Rc::new(Tree::Input(at)), size: *size, cost: 0.0, domains }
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

impl Search<'_> {
    /// `None` if they cannot be joined, or only as a product where that is not allowed.
    fn size_of(&self, one: &Candidate, other: &Candidate, allows_product: bool) -> Option<Size> {
        let test_of = |side: &Candidate| match *side.tree {
            Tree::Input(at) => self.graph.inputs[at].test.as_ref().map(|test| (test, &self.tested[at])),
            Tree::Join(..) => None,
        };
        let (inputs, others): (Inputs, Inputs) = (one.tree.inputs(), other.tree.inputs());
        match (test_of(one), test_of(other)) {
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

    fn cost_of(one: &Candidate, other: &Candidate, size: Size) -> f64 {
        let (held, streamed) = (one.size.rows.min(other.size.rows), one.size.rows.max(other.size.rows));
        one.cost + other.cost + size.rows + held * HELD_COST + streamed * STREAMED_COST
    }

    /// Of two equal sides the later is held, so that rows keep the order of the earlier.
    fn joined(one: &Candidate, other: &Candidate, size: Size) -> Candidate {
        let order = |side: &Candidate| (side.size.rows, -f64::from(side.tree.inputs().trailing_zeros()));
        let sides = if order(one) < order(other) { [one, other] } else { [other, one] };
        let shared = |(own, other): (&Option<Domain>, &Option<Domain>)| match (*own, *other) {
            (Some(own), Some(other)) => Some(own.shared_with(other)),
            (own, other) => own.or(other),
        };
        Candidate {
            tree: Rc::new(Tree::Join(one.tree.inputs() | other.tree.inputs(), sides.map(|side| side.tree.clone()))),
            size,
            cost: Self::cost_of(one, other, size),
            domains: one.domains.iter().zip(&other.domains).map(shared).collect(),
        }
    }

    fn join_smallest(&self, parts: &mut Vec<Candidate>, allows_product: bool) -> Option<()> {
        let pairs = (0..parts.len()).flat_map(|other| (0..other).map(move |one| (one, other)));
        let sized = pairs
            .filter_map(|(one, other)| Some((one, other, self.size_of(&parts[one], &parts[other], allows_product)?)));
        let (one, other, size) = sized.min_by(|a, b| a.2.rows.total_cmp(&b.2.rows))?;
        let other = parts.remove(other);
        parts[one] = Self::joined(&parts[one], &other, size);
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
                self.size_of(one, other, false).map(|size| (Self::cost_of(one, other, size), one, other, size))
            });
            best[set] = match splits.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((_, one, other, size)) => Some(Self::joined(one, other, size)),
                None => set.is_power_of_two().then(|| parts[set.ilog2() as usize].clone()),
            };
        }
        best.pop().flatten()
    }
}
