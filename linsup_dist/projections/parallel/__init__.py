"""What SAP and BIP share: rows in groups, dealt out to threads and workers, summed in rounds."""
