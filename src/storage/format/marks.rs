//! What Spark notes in a file's metadata about the calendar of its dates.

use crate::conf::machine_zone;
use crate::error::{Result, bail};
use crate::types::Zone;
use crate::types::calendar::OldCalendar;

pub(super) const SPARK_VERSION_KEY: &str = "org.apache.spark.version";
pub(super) const OLD_CALENDAR_KEY: &str = "org.apache.spark.legacyDateTime";
pub(super) const OLD_INT96_KEY: &str = "org.apache.spark.legacyINT96";
pub(super) const ZONE_KEY: &str = "org.apache.spark.timeZone";

pub(super) struct SparkMarks {
    /// The major and minor number of the Spark that wrote the file.
    pub version: Option<(u32, u32)>,
    pub calendar: OldCalendar,
    says_old_dates: bool,
    says_old_int96: bool,
}

impl SparkMarks {
    pub(super) fn read<'a>(value_of: impl Fn(&str) -> Option<&'a str>) -> Result<Self> {
        let version = value_of(SPARK_VERSION_KEY).and_then(|version| {
            let mut numbers = version.split('.').map(str::parse);
            Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
        });
        let zone = match value_of(ZONE_KEY).map(|name| (name, Zone::parse(name))) {
            Some((name, None)) => bail!(FAILED_READ_FILE, "its dates are in the unknown time zone '{name}'"),
            named => named.and_then(|(_, zone)| zone).unwrap_or_else(machine_zone),
        };
        Ok(Self {
            version,
            calendar: OldCalendar { julian: true, zone },
            says_old_dates: value_of(OLD_CALENDAR_KEY).is_some(),
            says_old_int96: value_of(OLD_INT96_KEY).is_some(),
        })
    }

    /// `None` if the file does not say.
    pub(super) fn old_dates(&self) -> Option<bool> {
        if self.says_old_dates { Some(true) } else { self.version.map(|version| version < (3, 0)) }
    }

    pub(super) fn old_int96(&self) -> Option<bool> {
        if self.says_old_int96 { Some(true) } else { self.version.map(|version| version < (3, 1)) }
    }
}
