//! Visits every operator, call and column of a plan, those of subqueries included.

use super::{Call, Expr, Grouping, JoinCriteria, Name, Operation, Order, Plan, Window};

#[derive(Clone, Copy)]
pub(crate) enum Node<'a> {
    Plan(&'a Plan),
    Call(&'a Call),
    Column(&'a Name),
}

type Visit<'a, 'v> = &'v mut dyn FnMut(Node<'a>);

impl Plan {
    /// Does not enter views, whose names mean something else.
    #[recursive::recursive]
    pub(crate) fn walk<'a>(&'a self, visit: Visit<'a, '_>) {
        visit(Node::Plan(self));
        match self {
            Self::OneRow | Self::Table(_) | Self::Files(_) | Self::Upload(_) | Self::Local(_) | Self::View(_) => {}
            Self::Held(..) | Self::Provider(_) | Self::Invalid(_) => {}
            Self::Stream(_) | Self::Listed(..) | Self::Growing(_) => {}
            Self::Tagged(_, input) => input.walk(visit),
            Self::Step(step) => {
                step.input.walk(visit);
                walk_all(step.operation.exprs(), visit);
                if let Operation::UnionByName { other, .. } = &step.operation {
                    other.walk(visit);
                }
            }
            Self::Values { rows, .. } => walk_all(rows.iter().flatten(), visit),
            Self::Function(call) => call.walk(visit),
            Self::Alias { input, .. } | Self::Lateral(input) => input.walk(visit),
            Self::Limit { input, offset, count } => {
                input.walk(visit);
                walk_all(offset.iter().chain(count), visit);
            }
            Self::Unpivot(unpivot) => unpivot.input.walk(visit),
            Self::Pivot(pivot) => {
                pivot.input.walk(visit);
                walk_all(pivot.keys.iter().flatten().chain([&pivot.column]), visit);
                walk_all(pivot.aggregates.iter().chain(pivot.values.iter().map(|(value, _)| value)), visit);
            }
            Self::Filter { input, condition } | Self::Assign { input, value: condition, .. } => {
                input.walk(visit);
                condition.walk(visit);
            }
            Self::Select(select) => {
                select.input.walk(visit);
                walk_all(select.items.iter().chain(&select.having).chain(&select.qualify), visit);
                if let Some(Grouping::Keys(keys) | Grouping::Sets { keys, .. }) = &select.grouping {
                    walk_all(keys, visit);
                }
                select.windows.iter().for_each(|(_, window)| window.walk(visit));
            }
            Self::Sort { input, order } => {
                input.walk(visit);
                if let Order::Keys(keys) = order {
                    walk_all(keys.iter().map(|key| &key.expr), visit);
                }
            }
            Self::Join(join) => {
                join.left.walk(visit);
                join.right.walk(visit);
                if let Some(JoinCriteria::On(condition)) = &join.criteria {
                    condition.walk(visit);
                }
            }
            Self::SetOperation { inputs, .. } => inputs.iter().for_each(|input| input.walk(visit)),
            Self::LateralView(view) => {
                view.input.walk(visit);
                view.generator.walk(visit);
            }
            Self::With { ctes, body } => {
                ctes.iter().for_each(|cte| cte.plan.walk(visit));
                body.walk(visit);
            }
        }
    }
}

fn walk_all<'a>(exprs: impl IntoIterator<Item = &'a Expr>, visit: Visit<'a, '_>) {
    exprs.into_iter().for_each(|expr| expr.walk(visit));
}

impl Expr {
    #[recursive::recursive]
    pub(crate) fn walk<'a>(&'a self, visit: Visit<'a, '_>) {
        match self {
            Self::Literal(_)
            | Self::Interval(..)
            | Self::TypedText(..)
            | Self::Constant(..)
            | Self::FrameStar(_)
            | Self::Matching(_)
            | Self::Invalid(_)
            | Self::Position(_)
            | Self::Star { .. } => {}
            Self::Column(name) | Self::FrameColumn(_, name) | Self::MetadataColumn(_, name) => {
                visit(Node::Column(name))
            }
            Self::UpdateField(input, _, value) => walk_all([&**input].into_iter().chain(value.as_deref()), visit),
            Self::Alias(input, _)
            | Self::Annotated(input, _)
            | Self::Lambda(_, input)
            | Self::Cast { input, .. }
            | Self::Field(input, _) => input.walk(visit),
            Self::Call(call) => call.walk(visit),
            Self::Subscript(input, index) => walk_all([&**input, &**index], visit),
            Self::Row(items) => walk_all(items, visit),
            Self::ScalarSubquery(plan) | Self::Exists(plan) => plan.walk(visit),
            Self::InSubquery(values, plan) => {
                walk_all(values, visit);
                plan.walk(visit);
            }
        }
    }
}

impl Call {
    fn walk<'a>(&'a self, visit: Visit<'a, '_>) {
        visit(Node::Call(self));
        walk_all(self.args.iter().chain(self.named.iter().map(|(_, value)| value)).chain(&self.filter), visit);
        walk_all(self.order.iter().map(|key| &key.expr), visit);
        self.over.iter().for_each(|window| window.walk(visit));
    }
}

impl Window {
    fn walk<'a>(&'a self, visit: Visit<'a, '_>) {
        if let Self::Spec(spec) = self {
            walk_all(spec.partition_by.iter().chain(spec.order_by.iter().map(|key| &key.expr)), visit);
        }
    }
}
