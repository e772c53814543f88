//! A kernel call as plain data, and the kernels by their names.

use std::collections::HashMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::{Kernel, KernelCall, Lambda, Memo, signature};
use crate::error::Result;
use crate::functions::portable::PackedExpr;
use crate::functions::{Policies, registry};
use crate::types::Zone;
use crate::types::cast::Mode;
use crate::types::packed::{PackedType, not_portable};

inventory::collect!(Kernel);

/// `None` for a name that two kernels have, so that neither is taken for the other.
static KERNELS: LazyLock<HashMap<&str, Option<Kernel>>> = LazyLock::new(|| {
    let mut kernels = HashMap::new();
    for kernel in inventory::iter::<Kernel>.into_iter().chain(registry::fixed_kernels()) {
        kernels.entry(kernel.name).and_modify(|known| *known = None).or_insert(Some(*kernel));
    }
    kernels
});

#[derive(Serialize, Deserialize)]
pub(in crate::functions) struct PackedCall {
    kernel: String,
    types: Vec<PackedType>,
    result: PackedType,
    mode: Mode,
    zone: String,
    policies: Policies,
    lambdas: Vec<(Vec<String>, PackedExpr, PackedType)>,
    draw: Option<u64>,
    label: Option<u64>,
}

impl PackedCall {
    pub(in crate::functions) fn of(call: &KernelCall) -> Result<Self> {
        let lambda =
            |own: &Lambda| Ok((own.parameters.clone(), PackedExpr::unchecked(&own.body)?, PackedType::of(&own.result)));
        Ok(Self {
            kernel: call.kernel.name.to_owned(),
            types: call.types.iter().map(PackedType::of).collect(),
            result: PackedType::of(&call.result),
            mode: call.mode,
            zone: call.zone.to_string(),
            policies: call.policies,
            lambdas: call.lambdas.iter().map(lambda).collect::<Result<_>>()?,
            draw: call.draw,
            label: call.label,
        })
    }

    pub(in crate::functions) fn unpack(self) -> Result<KernelCall> {
        let lambda = |(parameters, body, result): (_, PackedExpr, PackedType)| {
            Ok(Lambda { parameters, body: body.unpack()?, result: result.unpack()? })
        };
        let kernel = KERNELS.get(self.kernel.as_str()).copied().flatten();
        Ok(KernelCall {
            kernel: kernel.ok_or_else(|| not_portable(format_args!("the function `{}`", self.kernel)))?,
            types: self.types.iter().map(PackedType::unpack).collect::<Result<_>>()?,
            result: self.result.unpack()?,
            mode: self.mode,
            zone: Zone::parse(&self.zone).ok_or_else(|| not_portable(format_args!("the time zone {}", self.zone)))?,
            policies: self.policies,
            lambdas: self.lambdas.into_iter().map(lambda).collect::<Result<_>>()?,
            draw: self.draw,
            signature: signature(self.draw.is_some()),
            memo: Memo::default(),
            label: self.label,
        })
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_two_kernels_share_a_name() {
        let shared = super::KERNELS.iter().filter_map(|(name, kernel)| kernel.is_none().then_some(*name));
        assert_eq!(Vec::from_iter(shared), [""; 0]);
        assert!(super::KERNELS.contains_key("checked_sum") && super::KERNELS.contains_key("crc32"));
    }
}
