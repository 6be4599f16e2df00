#!/bin/sh
# Make an authority, and one certificate that it signs for client, scheduler and workers alike.
# Usage: sh make-certificates.sh FOLDER
set -eu

folder=${1:?name the folder for ca.pem, cert.pem and key.pem}
umask 077
mkdir -p -- "$folder"
cd -- "$folder"
for file in ca.pem cert.pem key.pem; do
    if [ -e "$file" ]; then
        echo "error: $folder/$file exists; remove it or choose another folder" >&2
        exit 1
    fi
done

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
new_key="-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes"
quietly() { "$@" 2>"$scratch/log" || { cat "$scratch/log" >&2; exit 1; }; }

# The authority's key is thrown away, so nothing else can ever be signed with it.
quietly openssl req -x509 $new_key -days 825 -subj "/CN=linsup authority" \
    -addext "keyUsage=critical,keyCertSign" -keyout "$scratch/ca.key" -out ca.pem
quietly openssl req $new_key -subj "/CN=linsup" -keyout key.pem -out "$scratch/request.pem"
printf 'authorityKeyIdentifier=keyid\nextendedKeyUsage=serverAuth,clientAuth\n' >"$scratch/uses"
quietly openssl x509 -req -in "$scratch/request.pem" -CA ca.pem -CAkey "$scratch/ca.key" \
    -set_serial 1 -days 825 -extfile "$scratch/uses" -out cert.pem

echo "Wrote ca.pem, cert.pem and key.pem to $folder. Whoever has key.pem can run code on the cluster."
