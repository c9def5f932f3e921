<?xml version='1.0' encoding='UTF-8'?>
<Document xmlns="urn:iso:std:iso:20022:tech:xsd:camt.054.001.08">
  <BkToCstmrDbtCdtNtfctn>
    <GrpHdr>
      <MsgId>M1</MsgId>
      <CreDtTm>2025-06-02T12:00:00+02:00</CreDtTm>
    </GrpHdr>
    <Ntfctn>
      <Id>S1</Id>
      <Acct>
        <Id>
          <Othr>
            <Id>HOUSE</Id>
          </Othr>
        </Id>
        <Ccy>EUR</Ccy>
      </Acct>
      <TxsSummry>
        <TtlNtries>
          <NbOfNtries>2</NbOfNtries>
          <Sum>1950.50</Sum>
        </TtlNtries>
      </TxsSummry>
      <Ntry>
        <Amt Ccy="EUR">1250.50</Amt>
        <CdtDbtInd>CRDT</CdtDbtInd>
        <RvslInd>false</RvslInd>
        <Sts>
          <Cd>BOOK</Cd>
        </Sts>
        <BookgDt>
          <Dt>2025-06-02</Dt>
        </BookgDt>
        <BkTxCd/>
        <NtryDtls>
          <TxDtls>
            <Refs>
              <EndToEndId>20250602-FI-AAA-HOUSE-EUR</EndToEndId>
            </Refs>
            <Amt Ccy="EUR">1250.50</Amt>
            <CdtDbtInd>CRDT</CdtDbtInd>
            <AmtDtls>
              <InstdAmt>
                <Amt Ccy="EUR">1250.50</Amt>
              </InstdAmt>
              <TxAmt>
                <Amt Ccy="EUR">1250.50</Amt>
              </TxAmt>
            </AmtDtls>
          </TxDtls>
        </NtryDtls>
      </Ntry>
      <Ntry>
        <Amt Ccy="EUR">700.00</Amt>
        <CdtDbtInd>DBIT</CdtDbtInd>
        <RvslInd>false</RvslInd>
        <Sts>
          <Cd>BOOK</Cd>
        </Sts>
        <BookgDt>
          <Dt>2025-06-02</Dt>
        </BookgDt>
        <BkTxCd/>
        <NtryDtls>
          <TxDtls>
            <Refs>
              <EndToEndId>20250602-FI-BBB-HOUSE-EUR</EndToEndId>
            </Refs>
            <Amt Ccy="EUR">700.00</Amt>
            <CdtDbtInd>DBIT</CdtDbtInd>
          </TxDtls>
        </NtryDtls>
      </Ntry>
    </Ntfctn>
  </BkToCstmrDbtCdtNtfctn>
</Document>
