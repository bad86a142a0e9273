//! RDF statements, with their terms already spelled as canonical N-Quads (RDFC-1.0 appendix A).

use std::fmt::Write;
use std::rc::Rc;

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// Numbered from zero, without gaps.
    Blank(usize),
    /// An IRI or a literal.
    Spelled(Rc<str>),
}

impl Node {
    /// The IRI must be free of the characters that N-Quads escapes.
    pub(crate) fn iri(iri: &str) -> Self {
        Self::Spelled(["<", iri, ">"].concat().into())
    }

    /// `suffix` is empty, a language as `@en`, or a datatype as `^^<iri>`.
    pub(crate) fn literal(text: &str, suffix: &str) -> Self {
        let mut spelled = String::with_capacity(text.len() + suffix.len() + 2);
        spelled.push('"');
        for character in text.chars() {
            match character {
                '"' => spelled.push_str("\\\""),
                '\\' => spelled.push_str("\\\\"),
                '\u{8}' => spelled.push_str("\\b"),
                '\t' => spelled.push_str("\\t"),
                '\n' => spelled.push_str("\\n"),
                '\u{c}' => spelled.push_str("\\f"),
                '\r' => spelled.push_str("\\r"),
                '\0'..='\u{1f}' | '\u{7f}' | '\u{fffe}' | '\u{ffff}' => {
                    _ = write!(spelled, "\\u{:04X}", u32::from(character));
                }
                _ => spelled.push(character),
            }
        }
        spelled.push('"');
        spelled.push_str(suffix);
        Self::Spelled(spelled.into())
    }

    pub(crate) fn blank(&self) -> Option<usize> {
        match self {
            Self::Blank(number) => Some(*number),
            Self::Spelled(_) => None,
        }
    }

    /// Empty for a blank node, whose label is not settled.
    pub(crate) fn spelling(&self) -> &str {
        match self {
            Self::Blank(_) => "",
            Self::Spelled(text) => text,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Quad {
    pub(crate) subject: Node,
    pub(crate) predicate: Node,
    pub(crate) object: Node,
    pub(crate) graph: Option<Node>,
}

impl Quad {
    /// Its length in bytes, leaving out blank nodes and punctuation.
    pub(crate) fn size(&self) -> usize {
        self.nodes().map(|node| node.spelling().len()).sum()
    }

    /// Its blank nodes, each with the letter for its position.
    pub(crate) fn blank_nodes(&self) -> impl Iterator<Item = (char, usize)> {
        let positions = [('s', Some(&self.subject)), ('o', Some(&self.object)), ('g', self.graph.as_ref())];
        positions.into_iter().filter_map(|(position, node)| Some((position, node?.blank()?)))
    }

    /// One line of N-Quads. `label` appends a blank node's label.
    pub(crate) fn line(&self, label: impl Fn(usize, &mut String)) -> String {
        let mut line = String::with_capacity(self.size() + 40);
        for node in self.nodes() {
            match node {
                Node::Blank(number) => label(*number, &mut line),
                Node::Spelled(text) => line.push_str(text),
            }
            line.push(' ');
        }
        line.push_str(".\n");
        line
    }

    fn nodes(&self) -> impl Iterator<Item = &Node> {
        [&self.subject, &self.predicate, &self.object].into_iter().chain(&self.graph)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_literal_escapes_controls_and_what_xml_does_not_take_for_a_character() {
        let literal = Node::literal("\u{b}\u{7f}\u{85}\u{fffd}\u{fffe}\u{ffff}", "");
        assert_eq!(literal.spelling(), "\"\\u000B\\u007F\u{85}\u{fffd}\\uFFFE\\uFFFF\"");
    }
}
