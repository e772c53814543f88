//! Functions. A function's name takes the place of a table's among the arguments.

use super::call::{Call, Role};
use super::reply::Answer;
use crate::catalog::{Change, Function, TableName, check_name};
use crate::error::{Result, bail, err};

pub(super) async fn list(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&call.pattern()?.select(call.catalog.list_functions(&call.database_name()?).await?)))
}

pub(super) async fn all(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&call.catalog.all_functions().await?))
}

async fn existing(call: &Call<'_>) -> Result<Function> {
    let name = call.table_name()?;
    // Spark knows this failure by its words.
    let missing = || err!(ROUTINE_NOT_FOUND, "Function {}.{} does not exist", name.database, name.table);
    call.catalog.find_function(&name).await?.ok_or_else(missing)
}

pub(super) async fn get(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&existing(&call).await?))
}

/// Stores the function that the call brings, in place of another if that is given.
async fn put(call: &Call<'_>, replaced: Option<TableName>) -> Result<Answer> {
    let mut function: Function = call.required(Role::Object)?;
    check_name(&function.name.table)?;
    if function.class_name.is_empty() {
        bail!(INVALID_HIVE_OBJECT, "The function {} has no class name.", function.name);
    }
    if function.create_time == 0 {
        function.create_time = chrono::Utc::now().timestamp();
    }
    let changes = replaced.map(Change::DropFunction).into_iter().chain([Change::CreateFunction(function)]);
    call.warehouse.commit(Vec::from_iter(changes)).await.map(|()| Answer::Nothing)
}

pub(super) async fn create(call: Call<'_>) -> Result<Answer> {
    put(&call, None).await
}

pub(super) async fn alter(call: Call<'_>) -> Result<Answer> {
    put(&call, Some(existing(&call).await?.name)).await
}

pub(super) async fn drop(call: Call<'_>) -> Result<Answer> {
    call.warehouse.commit(vec![Change::DropFunction(existing(&call).await?.name)]).await.map(|()| Answer::Nothing)
}
