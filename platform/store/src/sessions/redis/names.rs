//! The names of keys.

use attesta_base::b64;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::call::Joined;
use crate::keys::Digest;

pub(super) type Key<'a> = Joined<&'a str, 5>;

/// The keys of one tenant's shard, and of one entry in it.
pub(super) struct Names {
    /// What every key of the shard begins with, and then the entry's digest.
    text: String,
    tenant_end: usize,
    shard_end: usize,
}

impl Names {
    /// `shard` is below 100.
    pub fn new(fingerprint: &str, tenant: &str, shard: u32) -> Self {
        let mut text = String::with_capacity(128);
        text.extend(["attesta:", fingerprint, ":{"]);
        text.extend(utf8_percent_encode(tenant, NON_ALPHANUMERIC));
        text.push(':');
        let tenant_end = text.len();
        text.extend(char::from_digit(shard / 10, 10).filter(|tens| *tens != '0'));
        text.extend(char::from_digit(shard % 10, 10));
        text.push('}');
        Self { tenant_end, shard_end: text.len(), text }
    }

    pub fn of_entry(mut self, digest: &Digest) -> Self {
        b64::encode_into(digest, &mut self.text);
        self
    }

    /// Matches the tenant's keys in every shard. Its name is percent-encoded, so it holds no colon and
    /// nothing that a pattern gives a meaning to.
    pub fn tenant_pattern(&self) -> Joined<&str, 2> {
        Joined([&self.text[..self.tenant_end], "*"])
    }

    pub fn entry<'a>(&'a self, kind: &'a str) -> Key<'a> {
        Joined([self.shard(), ":session:", kind, ":", self.digest()])
    }

    pub fn watchers(&self) -> Key<'_> {
        self.key(":watchers:", self.digest())
    }

    pub fn jobs(&self) -> Key<'_> {
        self.key(":jobs", "")
    }

    pub fn jobs_of_entry(&self) -> Key<'_> {
        self.key(":jobs:", self.digest())
    }

    pub fn schedule<'a>(&'a self, queue: &'a str) -> Key<'a> {
        self.key(":schedule:", queue)
    }

    fn key<'a>(&'a self, label: &'a str, name: &'a str) -> Key<'a> {
        Joined([self.shard(), label, name, "", ""])
    }

    fn shard(&self) -> &str {
        &self.text[..self.shard_end]
    }

    fn digest(&self) -> &str {
        &self.text[self.shard_end..]
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn names_are_a_stored_format() {
        for shard in [0, 9, 10, 63] {
            let names = super::Names::new("print", "a*b", shard).of_entry(&[0; 16]);
            let keys = [
                names.entry("note"),
                names.watchers(),
                names.jobs(),
                names.jobs_of_entry(),
                names.schedule("work"),
            ];
            let expected = ["session:note:#", "watchers:#", "jobs", "jobs:#", "schedule:work"]
                .map(|end| format!("attesta:print:{{a%2Ab:{shard}}}:{}", end.replace('#', &"A".repeat(22))));
            assert_eq!(keys.map(|key| key.0.concat()), expected);
        }
    }
}
