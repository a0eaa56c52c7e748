<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="182.57614517211914" classificationMax="469.297925567627">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="182.57614517211914" maximumValue="469.297925567627" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,34,78,255" />
              <Option type="QString" name="color2" value="254,232,56,255" />
              <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
            </Option>
          </colorramp>
          <item value="182.576145172119" color="#00224e" alpha="255" label="183 h" />
          <item value="206.469626871745" color="#003170" alpha="255" label="206 h" />
          <item value="230.36310857137" color="#2a3f6d" alpha="255" label="230 h" />
          <item value="254.256590270996" color="#434e6c" alpha="255" label="254 h" />
          <item value="278.150071970622" color="#575d6d" alpha="255" label="278 h" />
          <item value="302.043553670247" color="#6a6c71" alpha="255" label="302 h" />
          <item value="325.937035369873" color="#7d7c78" alpha="255" label="326 h" />
          <item value="349.830517069499" color="#918b78" alpha="255" label="350 h" />
          <item value="373.723998769124" color="#a59c74" alpha="255" label="374 h" />
          <item value="397.61748046875" color="#bcae6c" alpha="255" label="398 h" />
          <item value="421.510962168376" color="#d2c060" alpha="255" label="422 h" />
          <item value="445.404443868001" color="#e9d34e" alpha="255" label="445 h" />
          <item value="469.297925567627" color="#fee838" alpha="255" label="469 h" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="183" maximumLabel="469" suffix=" h" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
