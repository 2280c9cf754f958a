//! Gives each variant of a tagged union a schema of its own, such as `InsertOp`.
//!
//! Generators of clients make up names for inline variants, and lose the fields that stand beside a `oneOf` or a `$ref`.

use serde_json::{Map, Value, json};

use super::schemas::reference;

const TAGS: [&str; 2] = ["op", "type"];

pub fn name_variants(schemas: &mut Map<String, Value>) {
    let mut named = Map::new();
    for (name, union) in schemas.iter_mut() {
        let Some((tag, variants)) = tagged_variants(union) else { continue };
        let mut mapping = Map::new();
        for (value, variant) in variants {
            let variant_name = format!("{}{name}", upper_camel_case(&value));
            mapping.insert(value, reference(&variant_name).into());
            named.insert(variant_name, with_shared_fields(variant, union));
        }
        let choices = Vec::from_iter(mapping.values().map(|it| json!({ "$ref": it })));
        if let Some(keywords) = union.as_object_mut() {
            keywords.retain(|keyword, _| keyword == "description");
        }
        union["oneOf"] = choices.into();
        union["discriminator"] = json!({ "propertyName": tag, "mapping": mapping });
    }
    schemas.extend(named);
}

/// The tag's field, and each variant with its value of that field.
fn tagged_variants(union: &Value) -> Option<(&'static str, Vec<(String, Value)>)> {
    let variants = union["oneOf"].as_array()?;
    TAGS.into_iter().find_map(|tag| {
        let with_value =
            |it: &Value| Some((it["properties"][tag]["const"].as_str()?.to_owned(), it.clone()));
        Some((tag, variants.iter().map(with_value).collect::<Option<_>>()?))
    })
}

fn with_shared_fields(mut variant: Value, union: &Value) -> Value {
    for (name, field) in union["properties"].as_object().into_iter().flatten() {
        variant["properties"][name] = field.clone();
    }
    let required = [&variant["required"], &union["required"]].map(Value::as_array);
    variant["required"] = required.into_iter().flatten().flatten().cloned().collect();
    match variant.as_object_mut().and_then(|keywords| keywords.remove("$ref")) {
        Some(flattened) => json!({ "allOf": [{ "$ref": flattened }, variant] }),
        None => variant,
    }
}

fn upper_camel_case(snake_case: &str) -> String {
    let words = snake_case.split('_').filter_map(|word| word.split_at_checked(1));
    words.map(|(first, rest)| first.to_uppercase() + rest).collect()
}
