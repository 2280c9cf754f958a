//! The document's named schemas.
//!
//! A type has one schema as a request holds it, and another as a response does: a field with a default may be left
//! out of the first, and is always in the second. Where the two differ, the first is named with `Input`.

use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use super::variants::name_variants;

const PATH: &str = "/components/schemas";

pub struct Schemas {
    requests: SchemaGenerator,
    responses: SchemaGenerator,
}

/// A parameter of a query.
pub struct Field {
    pub name: String,
    pub is_required: bool,
    pub schema: Value,
}

impl Default for Schemas {
    fn default() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|it| it.definitions_path = PATH.into())
            .with_transform(RecursiveTransform(use_known_format));
        let responses = settings.clone().with_transform(RecursiveTransform(allow_new_fields));
        Self {
            requests: settings.for_deserialize().into_generator(),
            responses: responses.for_serialize().into_generator(),
        }
    }
}

impl Schemas {
    pub fn request<T: JsonSchema>(&mut self) -> Value {
        self.requests.subschema_for::<T>().into()
    }

    pub fn response<T: JsonSchema>(&mut self) -> Value {
        self.responses.subschema_for::<T>().into()
    }

    pub fn query<T: JsonSchema>(&mut self) -> Vec<Field> {
        let mut schema = T::json_schema(&mut self.requests);
        RecursiveTransform(use_known_format).transform(&mut schema);
        RecursiveTransform(forbid_null).transform(&mut schema);
        let required = schema.get("required").and_then(Value::as_array);
        let fields = schema.get("properties").and_then(Value::as_object).into_iter().flatten();
        let field = |(name, schema): (&String, &Value)| Field {
            name: name.clone(),
            is_required: required.is_some_and(|required| required.contains(&json!(name))),
            schema: schema.clone(),
        };
        fields.map(field).collect()
    }

    /// All the named schemas. The requests in `paths` are made to refer to their own.
    pub fn finish(mut self, paths: &mut Value) -> Map<String, Value> {
        let mut all = self.responses.take_definitions(true);
        let mut requests = self.requests.take_definitions(true);
        name_variants(&mut all);
        name_variants(&mut requests);
        // Renaming one makes those that refer to it differ too.
        while let Some(name) = requests.iter().find_map(|(name, schema)| {
            all.get(name).is_some_and(|other| other != schema).then(|| name.clone())
        }) {
            let renamed = format!("{name}Input");
            let (from, to) = (reference(&name), reference(&renamed));
            let schema = requests.remove(&name).unwrap_or_default();
            requests.insert(renamed, schema);
            let operations = members(paths).flat_map(members);
            let of_requests = operations
                .flat_map(|operation| operation.as_object_mut().into_iter().flatten())
                .filter_map(|(key, part)| (key != "responses").then_some(part));
            requests.values_mut().chain(of_requests).for_each(|it| redirect(it, &from, &to));
        }
        all.extend(requests);
        all
    }
}

pub fn reference(name: &str) -> String {
    format!("#{PATH}/{name}")
}

fn members(object: &mut Value) -> impl Iterator<Item = &mut Value> {
    object.as_object_mut().into_iter().flat_map(Map::values_mut)
}

fn redirect(value: &mut Value, from: &str, to: &str) {
    match value {
        Value::String(reference) if reference == from => *reference = to.into(),
        Value::Array(items) => items.iter_mut().for_each(|it| redirect(it, from, to)),
        _ => members(value).for_each(|it| redirect(it, from, to)),
    }
}

/// OpenAPI has no format for a `usize`.
fn use_known_format(schema: &mut Schema) {
    if schema.get("format").is_some_and(|format| format == "uint") {
        schema.insert("format".into(), "uint64".into());
    }
}

/// A later version may add a field to any response, and a client that was made from this one must take it.
fn allow_new_fields(schema: &mut Schema) {
    if schema.get("additionalProperties") == Some(&Value::Bool(false)) {
        schema.remove("additionalProperties");
    }
}

/// A query cannot hold a null: an optional parameter is left out.
fn forbid_null(schema: &mut Schema) {
    for (keyword, null) in
        [("type", json!("null")), ("enum", Value::Null), ("anyOf", json!({ "type": "null" }))]
    {
        if let Some(Value::Array(choices)) = schema.get_mut(keyword) {
            choices.retain(|choice| *choice != null);
        }
    }
    if let Some(Value::Array(types)) = schema.get("type")
        && let [only] = &types[..]
    {
        schema.insert("type".into(), only.clone());
    }
}
