# Makes the certificates that the tables name, in the current folder. Each NAME.crt has its NAME.key.
set -eu
umask 077
configuration="$(openssl version -d | cut -d '"' -f 2)/openssl.cnf"

# As "Creating Certificates" in PostgreSQL's manual has it.
openssl req -new -x509 -days 365 -nodes -text -out self-signed.crt -keyout self-signed.key -subj /CN=localhost
request() { openssl req -new -nodes -text -out "$1.csr" -keyout "$1.key" -subj "/CN=$2"; }
request root root.localhost
openssl x509 -req -in root.csr -text -days 3650 -extfile "$configuration" -extensions v3_ca \
  -signkey root.key -out root.crt
request intermediate intermediate.localhost
openssl x509 -req -in intermediate.csr -text -days 1825 -extfile "$configuration" -extensions v3_ca \
  -CA root.crt -CAkey root.key -CAcreateserial -out intermediate.crt

# NAME ISSUER. The manual's command makes version 1 only until OpenSSL 3.2, which must be asked for it.
sign_version_1() {
  if openssl req -help 2>&1 | grep -q x509v1; then
    openssl req -x509 -x509v1 -config /dev/null -in "$1.csr" -days 365 -CA "$2.crt" -CAkey "$2.key" -out "$1.crt"
  else
    openssl x509 -req -in "$1.csr" -text -days 365 -CA "$2.crt" -CAkey "$2.key" -CAcreateserial -out "$1.crt"
  fi
  openssl x509 -in "$1.crt" -noout -text | grep -q 'Version: 1'
  [ "$2" = root ] || cat "$2.crt" >>"$1.crt"
}
request version-1 localhost && sign_version_1 version-1 root
request chained localhost && sign_version_1 chained intermediate
request client tenure && sign_version_1 client root

# The rest have keys that are quicker to make.
request() {
  openssl req -new -nodes -newkey ec -pkeyopt "ec_paramgen_curve:${3:-P-256}" -out "$1.csr" -keyout "$1.key" -subj "/CN=$2"
}
# NAME COMMON_NAME ISSUER EXTENSION...
issue() {
  name=$1 issuer=$3
  request "$name" "$2" "${curve:-}"
  shift 3
  printf '%s\n' "$@" >extensions
  signer="-CA $issuer.crt -CAkey $issuer.key -CAcreateserial"
  [ "$issuer" != "$name" ] || signer="-signkey $name.key"
  openssl x509 -req -in "$name.csr" -days 365 -extfile extensions $signer -out "$name.crt"
  [ "$issuer" = root ] || [ "$issuer" = "$name" ] || cat "$issuer.crt" >>"$name.crt"
}
version_1() { request "$1" localhost && sign_version_1 "$1" "$2"; }
authority=basicConstraints=critical,CA:TRUE
leaf=basicConstraints=CA:FALSE

issue modern localhost root $leaf subjectAltName=IP:127.0.0.1,DNS:db.test
issue common-name '*.db.test' root $leaf
issue impostor root.localhost impostor $authority
(curve=P-521 && issue p-521 localhost root $leaf)

# Chains that nobody should accept.
version_1 under-a-leaf modern
version_1 under-version-1 client
issue no-signing no-signing root $authority keyUsage=digitalSignature && version_1 under-no-signing no-signing
issue last last root $authority,pathlen:0 && issue too-deep too-deep last $authority && version_1 under-too-deep too-deep
issue constrained constrained root $authority 'nameConstraints=permitted;DNS:db.test'
request outside-constraints db.other.test && sign_version_1 outside-constraints constrained
issue common-name-outside db.other.test constrained $leaf
issue for-clients localhost for-clients $authority extendedKeyUsage=clientAuth
issue unknown-extension localhost unknown-extension $authority 1.2.3.4=critical,ASN1:NULL

# `openssl ca` makes what needs dates in the past, and the revocation lists.
cat >ca.cnf <<END
[ca]
default_ca = own
[own]
database = index
serial = serial
crlnumber = crlnumber
new_certs_dir = .
certificate = root.crt
private_key = root.key
default_md = sha256
default_crl_days = 30
unique_subject = no
policy = policy
[policy]
commonName = supplied
[authority]
$authority
END
: >index && echo 01 >serial && echo 01 >crlnumber
request expired localhost
openssl ca -batch -config ca.cnf -extensions authority -startdate 200101000000Z -enddate 200102000000Z -in expired.csr -out expired.crt
version_1 under-expired expired
openssl ca -config ca.cnf -gencrl -out empty.crl
openssl ca -config ca.cnf -revoke modern.crt
openssl ca -config ca.cnf -revoke version-1.crt
openssl ca -config ca.cnf -gencrl -out revoked.crl

openssl pkey -in client.key -aes256 -passout pass:sesame-key -out encrypted.key
openssl pkey -in client.key -outform der -out der.key
cp client.key open.key && chmod 644 open.key
