//! A command or script with its arguments, each written once into the buffer that is sent.

use std::io::Write;

use redis::{Arg, Cmd, RedisWrite, ToRedisArgs};

/// Room for the keys and small arguments of most calls.
const USUAL_ARGUMENTS: usize = 12;
const USUAL_BYTES: usize = 512;

pub(super) struct Script {
    source: &'static str,
    hash: String,
}

impl Script {
    pub fn new(source: &'static str) -> Self {
        Self { source, hash: redis::Script::new(source).get_hash().to_owned() }
    }
}

/// One argument in several parts.
pub(super) struct Joined<T, const PARTS: usize>(pub [T; PARTS]);

impl<T: AsRef<[u8]>, const PARTS: usize> ToRedisArgs for Joined<T, PARTS> {
    fn write_redis_args<W: ?Sized + RedisWrite>(&self, out: &mut W) {
        let mut argument = out.writer_for_next_arg();
        for part in &self.0 {
            // Writing to a command's buffer cannot fail.
            let _ = argument.write_all(part.as_ref());
        }
    }
}

/// Its keys are all in one slot.
pub(super) struct Call {
    pub command: Cmd,
    script: Option<&'static Script>,
}

impl Call {
    pub fn command(name: &str, keys: impl ToRedisArgs) -> Self {
        Self { command: Cmd::with_capacity(USUAL_ARGUMENTS, USUAL_BYTES), script: None }.arg(name).arg(keys)
    }

    pub fn script(script: &'static Script, keys: &[impl ToRedisArgs]) -> Self {
        Self::script_carrying(script, keys, 0)
    }

    /// For a script whose arguments will hold values of so many bytes.
    pub fn script_carrying(script: &'static Script, keys: &[impl ToRedisArgs], bytes: usize) -> Self {
        let command = Cmd::with_capacity(USUAL_ARGUMENTS, USUAL_BYTES + bytes);
        Self { command, script: Some(script) }.arg(("EVALSHA", &script.hash, keys.len(), keys))
    }

    pub fn arg(mut self, arguments: impl ToRedisArgs) -> Self {
        self.command.arg(arguments);
        self
    }

    /// The first key, which picks a cluster's node.
    pub fn key(&self) -> &[u8] {
        match self.command.args_iter().nth(if self.script.is_some() { 3 } else { 1 }) {
            Some(Arg::Simple(key)) => key,
            _ => &[],
        }
    }

    /// The same call for a server that does not know the script. EVAL also teaches it.
    pub fn with_source(&self) -> Option<Self> {
        let mut command = redis::cmd("EVAL");
        command.arg(self.script?.source);
        for argument in self.command.args_iter().skip(2) {
            if let Arg::Simple(bytes) = argument {
                command.arg(bytes);
            }
        }
        Some(Self { command, script: self.script })
    }
}
