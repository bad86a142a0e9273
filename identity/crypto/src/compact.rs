//! The compact serialization that JWS and JWE share.

/// The parts between the dots, if there are exactly `N`.
pub(crate) fn parts<const N: usize>(token: &str) -> Option<[&str; N]> {
    // Tokens are long, and `str::split` does not use vector instructions.
    let mut ends = memchr::memchr_iter(b'.', token.as_bytes()).chain([token.len()]);
    let (mut parts, mut start) = ([""; N], 0);
    for part in &mut parts {
        let end = ends.next()?;
        *part = token.get(start..end)?;
        start = end + 1;
    }
    ends.next().is_none().then_some(parts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_number_of_parts_is_taken() {
        assert_eq!(parts("é.bc.d"), Some(["é", "bc", "d"]));
        assert_eq!(parts(".."), Some([""; 3]));
        for other in ["", "a.b", "a.b.c.", ".a.b.c", "a.b.c.d"] {
            assert_eq!(parts::<3>(other), None, "{other}");
        }
    }
}
