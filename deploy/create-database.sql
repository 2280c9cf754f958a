-- PostgreSQL's image runs this once, on an empty volume. Tenure's user is no superuser.
\getenv password TENURE_DB_PASSWORD
CREATE USER tenure PASSWORD :'password';
CREATE DATABASE tenure OWNER tenure;
